"""A transformer's hot spot, from its definition to the at-risk list. All loads are simulated."""

import numpy as np
import pytest

from app.services.forecasts.schemas import Thermal
from tests.api.calls import START, codes, hour, hour_from_now, ok, problem, shaped
from tests.forecasting.test_thermal import oracle_c

TRANSFORMER = {"rated_kva": 400, "cooling": "ONAN", "max_hot_spot_c": 120, "load_loss_kw": 4, "no_load_loss_kw": 0.5}
DAYS = 8
KVA = np.tile(260 + 120 * np.sin(np.arange(24) * np.pi / 12), DAYS) + np.random.default_rng(0).normal(0, 0.5, 24 * DAYS)


def station(api, name, temperature_c, start=START, hours=24 * (DAYS + 3)):
    body = {"start": start, "resolution": "PT1H", "values": {"temperature_c": [temperature_c] * hours}}
    ok(api.http.post(f"/v1/weather/{name}/readings", json=body))
    return name


def transformer(api, values, start=START, **definition):
    defaults = {"unit": "kVA", "transformer": TRANSFORMER, "forecast": {"model": "day_before"}}
    return api.series(values, start, **defaults | definition)


def test_every_way_to_meter_one_load_gives_the_oracles_hot_spot(api, name):
    weather, with_factor = station(api, name, 20), TRANSFORMER | {"power_factor": 0.8}
    reactive = api.series(np.repeat(0.6 * KVA / 4_000, 4), unit="Mvarh", resolution="PT15M")
    halves = [{"series": api.series(KVA / 2, unit="kVA")} for _ in range(2)]
    ways = {
        "kVA": (KVA, {}),
        "reverse MW": (-0.8 * KVA / 1_000, {"unit": "MW", "transformer": with_factor}),
        "reactive": (0.8 * KVA, {"unit": "kW", "reactive_series": reactive}),
        "energy": (np.repeat(0.8 * KVA / 2, 2), {"unit": "kWh", "resolution": "PT30M", "transformer": with_factor}),
        "sum": (None, {"sum_of": halves, "unit": None}),
    }
    expected = oracle_c(np.append(KVA, KVA[-24:]) / 400, np.full(len(KVA) + 24, 20.0), 3_600).to_numpy()
    for way, (values, definition) in ways.items():
        forecast = api.forecast(transformer(api, values, weather=weather, **definition), quantiles=[0.1])
        thermal = shaped(Thermal, forecast["thermal"])
        assert list(thermal["hot_spot_c"]) == ["0.1", "0.5", "0.95"]
        assert thermal["hot_spot_at_origin_c"] == pytest.approx(expected[-25], abs=0.05), way
        median = thermal["hot_spot_c"]["0.5"]
        assert (median[1::2] if way == "energy" else median) == pytest.approx(expected[-24:], abs=0.5), way
        assert not codes(forecast) & {"ambient_assumed", "power_factor_assumed", "thermal_start_assumed"}


def test_an_hour_at_120_percent_in_winter_is_harmless_and_a_heat_wave_at_105_is_listed(api, name):
    start, noise = hour_from_now(-24 * DAYS), np.random.default_rng(1).normal(0, 2, 24 * DAYS)
    peaky, tags = np.tile(np.where(np.arange(24) == 5, 480, 200), DAYS) + noise, {"case": name}
    winter = transformer(api, peaky, start, weather=station(api, f"{name}w", 0, start), tags=tags)
    summer = transformer(api, 420 + noise, start, weather=station(api, name, 35, start), tags=tags)
    cold, hot = api.forecast(winter), api.forecast(summer)
    assert max(cold["mean"]) > 470
    assert (cold["thermal"]["exceedance_any"], hot["thermal"]["exceedance_any"]) == (0, 1)
    assert cold["thermal"]["ageing_hours"] < 1 < 1_000 < hot["thermal"]["ageing_hours"]
    listed = ok(api.http.get("/v1/at-risk", params={"tag": f"case={name}"}))
    assert [(it["series"], it["side"], it["limit"]) for it in listed["items"]] == [(summer, "thermal", 120)]
    assert listed["unassessed"] == []


def test_what_is_unknown_is_assumed_on_the_warm_side_and_said(api, name):
    known = api.forecast(transformer(api, KVA, weather=station(api, name, 20)))["thermal"]
    bare = api.forecast(transformer(api, KVA, unit="kW", reactive_series=api.series(KVA)), origin=hour(24 * DAYS + 3))
    assert {"ambient_assumed", "power_factor_assumed", "thermal_start_assumed"} <= codes(bare)
    assert bare["thermal"]["peak_c"]["0.5"] > known["peak_c"]["0.5"] + 25
    summed = api.forecast(transformer(api, None, sum_of=[{"series": api.series(KVA, unit="kVA")}]))
    assert summed["thermal"]["hot_spot_at_origin_c"] == pytest.approx(known["hot_spot_at_origin_c"] + 20, abs=0.05)


def test_an_overload_that_looks_like_a_spike_still_heats(api):
    usual, spiked = (
        api.forecast(transformer(api, values))["thermal"]["hot_spot_at_origin_c"]
        for values in (KVA, np.where(np.arange(len(KVA)) == len(KVA) - 2, 4_000, KVA))
    )
    assert usual + 20 < spiked < usual + 70


def test_a_day_and_the_flat_formats_carry_their_own_figures(api):
    series = transformer(api, KVA)
    whole = api.forecast(series, horizon="P2D")["thermal"]
    days = [ok(api.poll(series, params={"day": day}))["thermal"] for day in ("2025-01-09", "2025-01-10")]
    assert days[1]["hot_spot_c"]["0.95"] == whole["hot_spot_c"]["0.95"][24:]
    assert days[1]["exceedance"] == whole["exceedance"][24:]
    assert days[0]["ageing_hours"] + days[1]["ageing_hours"] == pytest.approx(whole["ageing_hours"])
    header = api.poll(series, params={"format": "csv"}).text.splitlines()[0].split(",")
    assert {"hot_spot_c_p50", "hot_spot_c_p95", "exceedance_thermal"} <= set(header)


def test_a_new_rating_keeps_the_fit_and_an_absurd_one_leaves_the_series_unknown(api, name):
    series = transformer(api, KVA, hour_from_now(-24 * DAYS))
    before = api.forecast(series)
    definition = {"resolution": "PT1H", "unit": "kVA", "forecast": {"model": "day_before"}, "tags": {"case": name}}
    ok(api.http.put(f"/v1/series/{series}", json=definition | {"transformer": {"rated_kva": 1}}))
    after = api.forecast(series)
    assert after["model"]["fitted_at"] == before["model"]["fitted_at"]
    assert "thermal" not in after
    assert "thermal_unavailable" in codes(after)
    assert [it["series"] for it in ok(api.http.get(f"/v1/at-risk?tag=case={name}"))["unassessed"]] == [series]


@pytest.mark.parametrize("unit", [None, "A", "kvar"])
def test_a_unit_that_is_no_load_is_refused(api, name, unit):
    answer = api.http.put(f"/v1/series/{name}", json={"resolution": "PT1H", "unit": unit, "transformer": TRANSFORMER})
    assert "rated_kva" in problem(answer, 422)
    assert api.http.get(f"/v1/series/{name}").status_code == 404
