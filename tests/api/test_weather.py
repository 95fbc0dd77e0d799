import time

import numpy as np
import pandapower as pp
import pytest

from app.core.times import format_time
from tests.api.calls import START, codes, hour, hour_from_now, ok, problem, simulated_load
from tests.grid.oracle import two_feeders
from tests.service import wait_for

DAYS = 60
END = 24 * DAYS
TEMPERATURE = 8 + np.repeat(np.random.default_rng(3).normal(0, 5, DAYS + 1), 24)
HEATING = simulated_load(DAYS + 1) - 3 * TEMPERATURE


def send(api, station, temperature, start=START, **fields):
    body = {"start": start, "resolution": "PT1H", "values": {"temperature_c": list(temperature)}, **fields}
    return api.http.post(f"/v1/weather/{station}/readings", json=body)


def seen(api, station, hours, **query):
    answer = api.http.get(f"/v1/weather/{station}/readings", params={"start": START, "end": hour(hours), **query})
    return ok(answer)["values"]["temperature_c"]


def test_writes_merge_and_versions_stay_apart(api, name):
    assert ok(send(api, name, [1, 2, 3]))["accepted"] == 3
    ok(send(api, name, [None, 20]))
    ok(send(api, name, [9], hour(2), issued_at=hour(1)))
    assert seen(api, name, 4, origin=START) == [1, 20, 3, None]
    assert seen(api, name, 3, origin=hour(1)) == [1, 20, 9]
    assert ok(api.http.get(f"/v1/weather/{name}"))["variables"] == ["temperature_c"]
    assert api.http.delete(f"/v1/weather/{name}").status_code == 204
    problem(api.http.get(f"/v1/weather/{name}"), 404)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"temperature_c": [5, 280]}, f"temperature_c at {hour(1)}"),
        ({"temprature_c": [5]}, "temprature_c"),
        ({"temperature_c": [5], "wind_speed_ms": [1, 2]}, "differ in length"),
    ],
)
def test_bad_weather_is_refused_whole(api, name, values, complaint):
    assert complaint in problem(send(api, name, [], values=values), 422)
    problem(api.http.get(f"/v1/weather/{name}"), 404)


def test_without_weather_for_the_horizon_the_bands_widen_and_the_answer_says_so(api, name):
    series = api.series(HEATING[:END], weather=name)
    assert "weather_missing" in codes(api.forecast(series))
    ok(send(api, name, TEMPERATURE[:END]))
    blind = api.forecast(series)
    ok(send(api, name, TEMPERATURE[END:], hour(END), issued_at=hour(END - 6)))
    informed = api.forecast(series)
    assert "weather_missing" in codes(blind) - codes(informed)
    assert np.mean(blind["std"]) > 1.5 * np.mean(informed["std"])
    assert np.abs(informed["mean"] - HEATING[END:]).mean() < 4


def test_load_from_the_origin_on_and_weather_issued_after_it_change_nothing(api, name):
    origin = END - 24
    ok(send(api, name, TEMPERATURE[:origin]))
    ok(send(api, name, TEMPERATURE[origin:], hour(origin), issued_at=hour(origin)))
    linked = api.series(np.abs(HEATING[:END]) / 4, resolution="PT1H")
    series = api.series(HEATING[:END], weather=name, reactive_series=linked, pv_series=linked)
    requests = [{"model": model} for model in ("auto", "trend", "lms")]
    requests += [{"model": "arima", "options": {"temperature": True}}, {"model": "narx", "options": {"pv": "separate"}}]

    def forecasts():
        return [api.forecast(series, origin=hour(origin), refit=True, **request)["quantiles"] for request in requests]

    before = forecasts()
    for changed in (series, linked):
        api.write(changed, [1e5] * 30, hour(origin))
    ok(send(api, name, [40.0] * 100, hour(origin - 50), issued_at=hour(origin + 1 / 3600)))
    assert forecasts() == before


def test_without_an_origin_a_forecast_sees_versions_issued_after_the_last_reading(api, name):
    ok(send(api, name, TEMPERATURE[:END]))
    ok(send(api, name, TEMPERATURE[END:] + 6, hour(END), issued_at=hour(END - 1)))
    series = api.series(HEATING[:END], weather=name, forecast={"model": "arx"})
    old = api.forecast(series, origin=hour(END), refit=True)
    ok(send(api, name, TEMPERATURE[END:], hour(END), issued_at=hour(END + 20)))
    ok(send(api, name, [40.0] * 24, hour(END), issued_at=hour_from_now(2)))
    live = api.forecast(series, refit=True)
    assert np.abs(live["mean"] - HEATING[END:]).mean() < 4 < np.abs(old["mean"] - HEATING[END:]).mean()
    (item,) = ok(api.compute("/v1/forecast-batches", series=[series]))["items"]
    in_batch = ok(api.http.get(f"/v1/forecasts/{item['forecast_id']}"))
    assert (in_batch["mean"], in_batch["model"]["fitted_at"]) == (live["mean"], live["model"]["fitted_at"])
    # The live fit saw a version that this origin may not see.
    again = api.forecast(series, origin=hour(END))
    assert again["model"]["fitted_at"] != live["model"]["fitted_at"]
    assert again["quantiles"] == old["quantiles"]


def test_schedules_networks_and_pick_up_see_a_version_issued_within_the_present_interval(api, name):
    ok(send(api, name, TEMPERATURE[:END], hour_from_now(-END)))
    ok(send(api, name, TEMPERATURE[END:].repeat(5), hour_from_now(0), issued_at=format_time(int(time.time()))))
    settings = {"weather": name, "unit": "kW", "forecast": {"model": "arx"}}
    series = api.series(HEATING[:END], hour_from_now(-END), **settings)
    ok(api.http.put(f"/v1/networks/{name}", content=pp.to_json(two_feeders(0.13))), 201)
    ok(api.http.put(f"/v1/networks/{name}/bindings", json={"bindings": [{"element": "load:0", "series": series}]}))
    states, named = f"/v1/networks/{name}/state-forecasts", {"source": "forecast", "origin": hour_from_now(0)}
    assert "weather_missing" not in codes(ok(api.compute(states, loading={"source": "forecast"})))
    assert "weather_missing" in codes(ok(api.compute(states, loading=named)))
    pickups, arima = f"/v1/series/{series}/cold-load-pickup", {"model": "arima", "options": {"temperature": True}}
    assert "weather_missing" not in codes(ok(api.compute(pickups, **arima)))
    assert "weather_missing" in codes(ok(api.compute(pickups, outage_start=hour_from_now(0), **arima)))
    settings["forecast"]["every"] = "PT1H"
    ok(api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H", **settings}))
    assert "weather_missing" not in codes(wait_for(lambda: api.poll(series).is_success and api.poll(series).json()))


def test_only_a_material_correction_of_settled_weather_retires_a_fit(api, name):
    ok(send(api, name, TEMPERATURE[240 : END - 24], hour(240)))
    series, fits = api.series(HEATING[:END], weather=name), []

    def is_refitted():
        fits.append(api.forecast(series, model="lms")["model"]["fitted_at"])
        return fits[-1] not in fits[:-1]

    assert is_refitted()
    harmless = {
        "an append": (TEMPERATURE[END - 24 :], END - 24),
        "a re-send": (TEMPERATURE[240:], 240),
        "a tiny revision": (TEMPERATURE[240:] + 0.2, 240),
        "the last two days": (TEMPERATURE[END - 48 : END] + 10, END - 48),
    }
    material = {"a wrong day": (TEMPERATURE[480:504] + 5, 480), "a backfill": (TEMPERATURE[:240], 0)}
    for change, (values, at) in (harmless | material).items():
        ok(send(api, name, values, hour(at)))
        assert is_refitted() == (change in material), change
    api.write(series, HEATING[END : END + 5], hour(END))
    assert not is_refitted()
    api.http.delete(f"/v1/weather/{name}")
    assert is_refitted()


def test_a_link_that_cannot_be_used_is_reported(api):
    series = api.series(simulated_load(5), unit="kW", pv_series=api.series([1.0], unit="A"), reactive_series="absent")
    details = [warning["detail"] for warning in api.forecast(series)["warnings"] if warning["code"] == "link_unusable"]
    assert len(details) == 2
