from unittest.mock import ANY

import numpy as np
import orjson
import pytest
from scipy.stats import norm

from app.services.forecasts.schemas import Forecast
from tests.api.calls import codes, hour, ok, problem, shaped, simulated_load
from tests.shared_data import shared_file

DAYS = 35
END = 24 * DAYS


@pytest.fixture
def series(api):
    return api.series(simulated_load(DAYS), unit="kW", limits={"upper": 128, "lower": 72})


def test_a_forecast_has_the_promised_shape_and_follows_the_load(api, series):
    result = api.forecast(series, model="sarima", quantiles=[0.95, 0.05, 0.5])
    shaped(Forecast, result)
    assert (result["origin"], result["time"][-1], result["unit"]) == (hour(END), hour(END + 23), "kW")
    assert list(result["quantiles"]) == ["0.05", "0.5", "0.95"]
    assert {"theta", "seasonal_theta", "sigma2"} <= result["model"]["parameters"].keys()
    mean, std = np.array(result["mean"]), np.array(result["std"])
    assert np.abs(mean - simulated_load(DAYS + 1)[END:]).mean() < 3
    peak = mean.argmax()
    assert list(result["peak"]["quantiles"]) == list(result["quantiles"])
    assert result["peak"] == {"quantiles": ANY, "time": result["time"][peak], "value": mean[peak], "std": std[peak]}
    assert result["exceedance"]["upper"] == pytest.approx(norm.sf(128, mean, std), abs=0.002)
    assert result["exceedance"]["lower"] == pytest.approx(norm.cdf(72, mean, std), abs=0.002)
    assert ok(api.http.get(f"/v1/forecasts/{result['id']}")) == result


def test_polling_gives_304_until_a_new_forecast_is_published(api, series):
    result = api.forecast(series)
    first = api.poll(series)
    assert ok(first) == result
    known = {"If-None-Match": first.headers["ETag"]}
    assert api.poll(series, headers=known).status_code == 304
    newer = api.forecast(series)
    assert ok(api.poll(series, headers=known))["id"] == newer["id"]
    listed = ok(api.http.get(f"/v1/series/{series}/forecasts"))["items"]
    assert [item["id"] for item in listed] == [newer["id"], result["id"]]


def test_rows_and_csv_hold_the_same_numbers(api, series):
    result = api.forecast(series, quantiles=[0.025, 0.5])
    rows = ok(api.poll(series, params={"format": "rows"}))
    assert [row["p2_5"] for row in rows] == result["quantiles"]["0.025"]
    header, first, *_ = api.poll(series, params={"format": "csv"}).text.splitlines()
    assert header == "time,mean,std,p2_5,p50,exceedance_upper,exceedance_lower"
    assert first == ",".join(map(str, rows[0].values()))


def test_the_poll_is_served_from_redis_and_refilled_from_postgres(api, context, series):
    result = api.forecast(series)
    key = f"feedercast:published:forecast:{series}"
    context.redis.client.hset(key, "body", b'"from redis"')
    assert ok(api.poll(series)) == "from redis"
    context.redis.client.delete(key)
    assert ok(api.poll(series)) == result
    assert orjson.loads(context.redis.client.hget(key, "body")) == result


def test_neither_an_experiment_nor_an_older_origin_replaces_what_is_polled(api, series):
    published = api.forecast(series)
    api.forecast(series, model="day_before")
    api.forecast(series, origin=hour(END))
    api.forecast(series, publish=False)
    assert "not_published" in codes(api.forecast(series, origin=hour(END - 24), publish=True))
    assert ok(api.poll(series))["id"] == published["id"]
    chosen = api.forecast(series, model="day_before", publish=True)
    assert ok(api.poll(series))["id"] == chosen["id"]


def test_a_fit_is_reused_only_while_fresh_and_blind_to_the_origin(api, series):
    def fitted_at(**request):
        return api.forecast(series, model="sarima", **request)["model"]["fitted_at"]

    first = fitted_at(origin=hour(END - 48))
    assert fitted_at(origin=hour(END - 47)) == first
    earlier = fitted_at(origin=hour(END - 49))
    forced = fitted_at(origin=hour(END - 49), refit=True)
    aged = fitted_at()
    api.write(series, simulated_load(3, seed=5))
    assert len({first, earlier, forced, aged, fitted_at()}) == 5


def test_readings_from_the_origin_on_change_nothing(api, series):
    before = api.forecast(series, origin=hour(END - 100))
    api.write(series, [1e6] * 100, hour(END - 100))
    assert api.forecast(series, origin=hour(END - 100), refit=True)["quantiles"] == before["quantiles"]


def test_nulls_and_absent_rows_give_the_same_forecast(api):
    load = simulated_load(DAYS)
    absent = api.series(load[:500])
    api.write(absent, load[530:], hour(530))
    load[500:530] = np.nan
    assert api.forecast(api.series(load))["quantiles"] == api.forecast(absent)["quantiles"]


def test_the_series_own_settings_are_the_defaults(api):
    own = {"model": "sarima", "options": {"season": "P1D"}, "horizon": "PT3H"}
    series = api.series(simulated_load(5), forecast=own)
    result = api.forecast(series)
    assert (result["model"]["name"], len(result["mean"])) == ("sarima", 3)
    assert api.forecast(series, model="day_before")["model"]["name"] == "day_before"


def test_auto_says_which_model_answered_and_why(api):
    result = api.forecast(api.series(simulated_load(1)))
    assert result["model"]["name"] == "day_before"
    assert result["model"]["fallback_from"]
    assert result["warnings"]


@pytest.mark.parametrize(
    ("request_fields", "complaint"),
    [
        ({"model": "sarima"}, "needs"),
        ({"origin": hour(0.25)}, f"Use {hour(0)} or {hour(1)}"),
        ({"horizon": "P400D"}, "the limit is P14D"),
        ({"quantiles": [50]}, "quantiles[0]"),
        ({"model": "sarima", "options": {"estimator": "guess"}}, "options.estimator"),
    ],
)
def test_a_request_that_cannot_be_met_is_a_422(api, request_fields, complaint):
    series = api.series(simulated_load(2))
    assert complaint in problem(api.compute(f"/v1/series/{series}/forecasts", **request_fields), 422)


def test_measured_load_goes_in_and_a_good_forecast_comes_out(api):
    series = api.series(resolution="PT30M", unit="MW", timezone="Europe/London")
    data = shared_file("data/taylor_england_wales.csv.gz").read_bytes()
    assert ok(api.http.post(f"/v1/series/{series}/readings", content=data))["accepted"] == 4032
    origin = "2000-08-22T23:00:00Z"
    actual = np.array(api.read(series, start=origin, limit=48)["value"])
    forecast = np.array(api.forecast(series, origin=origin, model="sarima")["mean"])
    assert np.abs(forecast - actual).sum() / actual.sum() < 0.02
