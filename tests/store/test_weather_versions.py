import time

import numpy as np
import pytest

from app.core.times import DAY_S, HOUR_S, format_time
from app.forecasting.history import History
from app.forecasting.sources import Sources
from app.forecasting.weather import WeatherPoints
from app.forecasting.weather_errors import inputs, learning
from app.forecasting.weather_errors.expectation import expected_weather
from app.services.weather import loading
from app.services.weather.thinning import tidy_station
from app.store import weather as weather_store
from app.store import weather_feeds, weather_fetches
from app.store.database import run_binary
from tests.store.simulated_versions import fill_station, heating_load, points_of

NAME = "temperature_c"
ORIGIN_S = int(time.time()) // HOUR_S * HOUR_S
TODAY, START_S, END_S = ORIGIN_S // DAY_S, ORIGIN_S - 140 * DAY_S, ORIGIN_S + DAY_S
HOURS_S = np.arange(START_S, ORIGIN_S, HOUR_S)


def station_with(context, name, observed_s=HOURS_S, **how):
    return fill_station(context, name, [NAME], observed_s, HOURS_S[::2] + 60, 36, **how)


def everything(context, station):
    """The oracle: every stored row."""
    query = "SELECT issued_s, points FROM weather_days WHERE station_key = %s ORDER BY day, issued_s"
    with context.database.transaction() as connection:
        rows = [
            (at_s, np.frombuffer(it, weather_store.POINT)) for at_s, it in run_binary(connection, query, [station.key])
        ]
    points, issued_s = np.concatenate([it for _, it in rows]), np.concatenate([[at_s] * len(it) for at_s, it in rows])
    return WeatherPoints(points["time_s"].copy(), points["span_s"].astype(np.int64), issued_s, points["value"].copy())


def loaded(context, station, use, origin_s=ORIGIN_S, first_origin_s=None):
    with context.database.transaction() as connection:
        return loading.load_points(connection, station, START_S, END_S, origin_s, use, first_origin_s)[NAME]


def history_with(points, origin_s):
    whole = History(heating_load(HOURS_S), ORIGIN_S, HOUR_S)
    return Sources(whole, {NAME: points}).history_at(origin_s, 365 * DAY_S, 24)


def known(points, origin_s):
    return points.known_at(origin_s, START_S, len(HOURS_S) + 24, HOUR_S)


def test_loading_reaches_as_far_back_as_the_weather_errors_look():
    assert loading.LEARNING_DAYS > learning._WINDOW_DAYS + 1
    assert loading.CORRECTING_DAYS > inputs.LOOK_BACK_H / 24 + 1


@pytest.mark.parametrize(
    ("observed_s", "span_s"),
    [(HOURS_S, HOUR_S), (HOURS_S[:0], HOUR_S), (HOURS_S[:-130], HOUR_S), (HOURS_S[:-1000], HOUR_S), (HOURS_S, 10_800)],
    ids=["observed", "versions only", "silent for days", "silent for weeks", "three-hourly"],
)
def test_each_use_gets_the_same_as_from_all_versions(context, name, observed_s, span_s):
    station = station_with(context, name, observed_s, span_s=span_s)
    tidy_station(context, station.key, TODAY, None)
    whole = everything(context, station)
    assert len(loaded(context, station, "refresh").value) < len(whole.value) / 2
    for origin_s in (ORIGIN_S, ORIGIN_S - 77 * HOUR_S):
        full = history_with(whole, origin_s)
        learnt = learning.learn_weather_errors(full, [NAME], 24)
        expected = expected_weather(learnt, full, [NAME], 24)[NAME]
        for_backtest = loaded(context, station, "fit", END_S, ORIGIN_S - 5 * DAY_S)
        for points in (loaded(context, station, "fit", origin_s), for_backtest):
            np.testing.assert_equal(learning.learn_weather_errors(history_with(points, origin_s), [NAME], 24), learnt)
        lean = history_with(loaded(context, station, "refresh", origin_s), origin_s)
        np.testing.assert_equal(lean.weather, full.weather)
        np.testing.assert_equal(vars(expected_weather(learnt, lean, [NAME], 24)[NAME]), vars(expected))
        np.testing.assert_equal(known(loaded(context, station, "values", origin_s), origin_s), known(whole, origin_s))


def test_a_write_to_a_digested_day_is_seen_at_once(context, name):
    station = station_with(context, name)
    tidy_station(context, station.key, TODAY, None)
    corrected = points_of(NAME, HOURS_S[500:501])
    corrected["value"] = -33
    with context.database.transaction() as connection:
        weather_store.write(connection, name, -1, {NAME: corrected})
    assert known(loaded(context, station, "refresh"), ORIGIN_S)[500] == -33


def test_what_a_provider_writes_or_discards_is_seen_at_once(context, name):
    station = station_with(context, name, HOURS_S[:0])
    tidy_station(context, station.key, TODAY, None)
    fetched = points_of(NAME, HOURS_S[500:501])
    fetched["value"] = -33
    with context.database.transaction() as connection:
        weather_fetches.write(connection, station.key, {-1: {NAME: fetched}})
    assert known(loaded(context, station, "refresh"), ORIGIN_S)[500] == -33
    tidy_station(context, station.key, TODAY, None)
    here = weather_feeds.Feed("open-meteo", 52.0, 5.0, HOUR_S, DAY_S, False, False)
    with context.database.transaction() as connection:
        weather_feeds.put(connection, station.key, here._replace(latitude=40.0), here, ORIGIN_S)
        weather_feeds.remove(connection, station.key)  # before the scheduler can see it
    assert known(loaded(context, station, "refresh"), ORIGIN_S)[500] != -33


@pytest.mark.parametrize(
    ("is_fetched", "keep_days", "kept_days"), [(True, None, 122), (False, 40, 40), (False, None, 0)]
)
def test_thinning_keeps_what_was_known_every_six_hours(context, name, is_fetched, keep_days, kept_days):
    # Dated a year on, so that the service's own chore does not come first.
    shift_s = 365 * DAY_S
    hours_s = HOURS_S + shift_s
    station = fill_station(context, name, [NAME], hours_s[200:], hours_s[::2] + 60, 36, is_fetched=is_fetched)
    before = everything(context, station)
    tidy_station(context, station.key, TODAY + 365, keep_days)
    after = everything(context, station)
    assert (len(after.value) < len(before.value)) == bool(kept_days)
    for part in (lambda it: it.issued_s == -1, lambda it: it.time_s // DAY_S >= TODAY + 365 - kept_days):
        np.testing.assert_equal(after.value[part(after)], before.value[part(before)])
    for origin_s in (*hours_s[hours_s % (6 * HOUR_S) == 0][:60:7], hours_s[-1]):
        span = origin_s, hours_s[0], len(hours_s), HOUR_S
        np.testing.assert_equal(after.known_at(*span), before.known_at(*span))
    with context.database.transaction() as connection:
        assert weather_store.find(connection, name) == station


def test_a_stored_fit_outlasts_thinning_and_forecasts_as_a_new_one_does(api, context, name):
    station = station_with(context, name)
    series = api.series(heating_load(HOURS_S), format_time(START_S), weather=name)
    request = {"model": "arx", "origin": format_time(ORIGIN_S)}
    fitted = api.forecast(series, refit=True, **request)
    tidy_station(context, station.key, TODAY, 30)
    again = api.forecast(series, **request)
    assert again["model"]["fitted_at"] == fitted["model"]["fitted_at"]
    np.testing.assert_allclose(again["mean"], fitted["mean"], rtol=1e-6)
    # A fit that no longer serves is replaced by one that has read as much as any other.
    earlier = request | {"origin": format_time(ORIGIN_S - 2 * DAY_S)}
    assert api.forecast(series, **earlier)["mean"] == api.forecast(series, refit=True, **earlier)["mean"]
