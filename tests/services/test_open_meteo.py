import logging
import time
import traceback

import numpy as np
import pytest

from app.core.errors import InvalidInputError
from app.core.settings import Settings
from app.core.times import DAY_S, HOUR_S
from app.core.weather_cells import cell_at
from app.forecasting.weather import OBSERVED
from app.services.weather.fetching import fits_quota, shared_every_s
from app.services.weather.providers import fetch_once
from app.services.weather.providers.open_meteo import OpenMeteo
from app.services.weather.providers.protocol import ProviderError
from app.store.weather_fetches import Spent
from tests.api.open_meteo import KEY, StandIn

TODAY_S = int(time.time()) // DAY_S * DAY_S


def fetch(stand_in, **settings):
    settings = Settings(
        **{"weather_providers": "open-meteo", **settings}, open_meteo_url=stand_in.url, open_meteo_key=KEY
    )
    return fetch_once(settings, "open-meteo", 52.1, 5.2, TODAY_S - 20 * DAY_S, TODAY_S + 2 * DAY_S)


def test_values_lie_where_they_belong_and_no_version_knows_its_future():
    with StandIn() as stand_in:
        weather = fetch(stand_in)
    now_s, start_s = int(time.time()), TODAY_S - 20 * DAY_S
    sun, warmth = (weather[it].known_at(now_s, start_s, 22 * 24, HOUR_S) for it in ("irradiance_wm2", "temperature_c"))
    hours = np.arange(22 * 24) % 24
    np.testing.assert_allclose(sun, 10 * ((hours + 1) % 24))  # stamped at the hour's end
    np.testing.assert_allclose(warmth, (hours + (hours + 1) % 24) / 4)  # the mean of both ends
    points = weather["temperature_c"]
    stamps_s, is_observed = points.time_s + HOUR_S, points.issued_s == OBSERVED
    assert stamps_s[is_observed].max() <= now_s
    assert not (stamps_s % HOUR_S).any()  # or the days' digests could not stand in for their versions
    assert (np.diff(stamps_s[is_observed]) == HOUR_S).all()
    is_run = ~is_observed & (points.issued_s <= TODAY_S)
    predicted_s = stamps_s - (points.value - (points.time_s % DAY_S + stamps_s % DAY_S) / HOUR_S / 4) * DAY_S
    assert len(set(points.issued_s[is_run])) == 21
    assert (predicted_s[is_run] + 6 * HOUR_S <= points.issued_s[is_run]).all()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (500, "answered 500"),
        (429, "answered 429"),
        ("slow", "took over"),
        ("cut off", "broke off"),
        (lambda it: it["hourly"]["temperature_2m"].pop(), "values for"),
        (lambda it: it["hourly"]["temperature_2m"].__setitem__(3, -999), "is -999"),
        (lambda it: it["hourly"]["temperature_2m"].__setitem__(3, "12"), "other than numbers"),
        (lambda it: it["hourly"]["time"].reverse(), "consecutive"),
        (lambda it: it["hourly_units"].update(temperature_2m="°F"), "in °F"),
        (lambda it: it.update(latitude=10), "another place"),
        (lambda it: it.pop("hourly"), "missing"),
    ],
)
def test_a_bad_answer_is_refused_and_the_key_stays_hidden(fault, words, caplog):
    caplog.set_level(logging.DEBUG)
    with StandIn() as stand_in:
        stand_in.fault = fault
        with pytest.raises(ProviderError, match=words) as raised:
            fetch(stand_in, weather_timeout_s=1 if fault == "slow" else 60)
    assert all(call["apikey"] == KEY for call in stand_in.calls)
    assert KEY not in caplog.text + "".join(traceback.format_exception(raised.value))


def test_none_forbids_every_call():
    with StandIn() as stand_in, pytest.raises(InvalidInputError, match="FEEDERCAST_WEATHER_PROVIDERS"):
        fetch(stand_in, weather_providers="none")
    assert not stand_in.calls


def test_a_key_selects_the_commercial_hosts():
    free, paid = (OpenMeteo(Settings(open_meteo_url=None, open_meteo_key=key)) for key in (None, KEY))
    assert free.address("archive") == "https://archive-api.open-meteo.com/v1/archive"
    assert paid.address("runs") == "https://customer-previous-runs-api.open-meteo.com/v1/forecast"


def test_a_region_of_200_km_fits_the_free_quota_on_its_first_day():
    places = np.random.default_rng(0).uniform((51.2, 4.0), (53.0, 6.93), (5_730, 2))
    stations = len({cell_at("open-meteo", *place) for place in places})
    provider = OpenMeteo(Settings())
    history = stations * sum(provider.weight(task, 400 * DAY_S) for task in ("archive", "runs"))
    assert shared_every_s(provider, stations) == HOUR_S
    assert fits_quota(Spent(0, 0, 24 * stations + history, history), 1, 10_000, is_history=True)
    assert 5_730 * DAY_S / shared_every_s(provider, 5_730) <= 4_000
    for spent in (Spent(590, 590, 590, 0), Spent(0, 4_990, 4_990, 0), Spent(0, 0, 9_990, 0)):
        assert not fits_quota(spent, 50, 10_000, is_history=False)
