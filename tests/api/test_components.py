import numpy as np
import pytest

from app.services.forecasts.schemas import Components
from tests.api.calls import START, codes, ok, shaped, simulated_load

DAYS = 30
END = 24 * DAYS
DAYLIGHT = np.maximum(-np.cos(np.pi * (np.arange(END + 24) + 0.5) / 12), 0)
SUN = 900 * DAYLIGHT * np.repeat(np.random.default_rng(1).uniform(0.2, 1, DAYS + 1), 24)
PV = 60 * SUN / 1000
NET = (simulated_load(DAYS + 1) - PV)[:END]


def send_sun(api, station, hours=END + 24):
    body = {"start": START, "resolution": "PT1H", "values": {"irradiance_wm2": SUN[:hours].tolist()}}
    ok(api.http.post(f"/v1/weather/{station}/readings", json=body))


def test_a_series_that_asks_for_components_has_them_in_every_format(api, name):
    send_sun(api, name)
    series = api.series(NET, weather=name, forecast={"model": "day_before", "components": True})
    plain = api.forecast(series, components=False)
    forecast = api.forecast(series)
    assert "components" not in plain
    assert forecast["model"]["fitted_at"] == plain["model"]["fitted_at"]
    split = shaped(Components, forecast["components"])
    assert np.subtract(split["demand"], split["pv"]) == pytest.approx(forecast["mean"])
    assert split["pv"] == pytest.approx(PV[END:], rel=0.1)
    assert split["pv_capacity"] == pytest.approx(60, rel=0.1)
    assert ok(api.poll(series))["components"] == split
    assert api.poll(series, params={"format": "csv"}).text.splitlines()[0].endswith(",pv,demand")


def test_a_linked_meter_is_used(api, name):
    send_sun(api, name)
    series = api.series(NET, weather=name, pv_series=api.series(PV[:END] / 2))
    split = api.forecast(series, model="day_before", components=True)["components"]
    assert split["pv_capacity"] == pytest.approx(30, rel=0.02)


def test_without_irradiance_for_the_horizon_the_forecast_stands_and_says_why_it_is_not_split(api, name):
    send_sun(api, name, END)
    for series in (api.series(NET), api.series(NET, weather=name)):
        forecast = api.forecast(series, model="day_before", components=True, publish=True)
        assert forecast["components"] is None
        assert "components_unavailable" in codes(forecast)
        assert "pv" not in api.poll(series, params={"format": "csv"}).text


def test_a_sum_is_split_only_with_a_station_of_its_own(api, name):
    send_sun(api, name)
    parts = [{"series": api.series(NET, weather=name)} for _ in range(2)]
    blind, seeing = (
        api.forecast(api.series(sum_of=parts, **station), model="day_before", components=True)
        for station in ({}, {"weather": name})
    )
    assert blind["components"] is None
    assert "components_unavailable" in codes(blind)
    assert seeing["components"]["pv_capacity"] == pytest.approx(120, rel=0.1)
