import numpy as np
import pytest

from tests.api.calls import START, codes, hour, ok, problem, simulated_load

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


def test_a_link_that_cannot_be_used_is_reported(api):
    series = api.series(simulated_load(5), unit="kW", pv_series=api.series([1.0], unit="A"), reactive_series="absent")
    details = [warning["detail"] for warning in api.forecast(series)["warnings"] if warning["code"] == "link_unusable"]
    assert len(details) == 2
