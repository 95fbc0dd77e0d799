from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pytest

from app.services.forecasts.schemas import Forecast
from app.store import fleet as fleet_store
from app.store import readings as reading_store
from app.store import series as series_store
from tests.api.calls import START, codes, hour, hour_from_now, ok, problem, shaped, simulated_load
from tests.grid.oracle import two_feeders
from tests.service import wait_for


def terms(*parts):
    return [{"series": it} if isinstance(it, str) else {"series": it[0], "scale": it[1]} for it in parts]


def put(api, series, **definition):
    return api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H", **definition})


def detail(forecast, code):
    return next(warning["detail"] for warning in forecast["warnings"] if warning["code"] == code)


def test_readings_add_up_across_units_and_resolutions(api, context):
    power = api.series([1, 2, None, 4, 5], unit="MW")
    energy = api.series([10.0] * 17, resolution="PT15M", unit="kWh")
    flagged = {"readings": [{"time": hour(1.25), "value": 20, "quality": "estimated"}]}
    ok(api.http.post(f"/v1/series/{energy}/readings", json=flagged))
    inner = api.series(unit="kW", sum_of=terms(power, (energy, -1)))
    found = api.read(inner)
    assert (found["time"], found["value"]) == ([hour(0), hour(1), hour(3)], [960, 1950, 3960])
    assert found["quality"] == ["good", "estimated", "good"]
    described = ok(api.http.get(f"/v1/series/{inner}"))
    assert (described["first_time"], described["last_time"]) == (hour(0), hour(3))
    outer = api.series(resolution="PT2H", unit="MWh", sum_of=terms((inner, 2), power))
    assert api.read(outer)["value"] == pytest.approx([2 * 2.91 + 3])
    assert ok(api.http.get(f"/v1/series/{api.series(sum_of=terms(power, energy))}"))["unit"] == "MW"

    with context.database.transaction() as connection:  # as retention does
        reading_store.erase(connection, series_store.find(connection, inner), 0, 1_735_693_200)
    assert ok(put(api, inner, unit="kW"))["last_time"] is None
    api.write(inner, [7], hour(4))
    assert api.read(inner)["value"] == [7]


def test_a_forecast_is_the_sum_of_its_parts(api):
    hourly = api.series(simulated_load(21) / 1000, unit="MW")
    fine = api.series(simulated_load(21, 48, seed=1) / 2, resolution="PT30M", unit="kWh")
    total = api.series(unit="kW", limits={"upper": 67}, sum_of=terms(hourly, (api.series(sum_of=terms(fine)), -0.5)))
    forecast = shaped(Forecast, api.forecast(total))
    one, other = api.forecast(hourly), api.forecast(fine)
    expected = 1000 * np.array(one["mean"]) - 0.5 * np.reshape(other["mean"], (24, 2)).sum(axis=1)
    assert forecast["mean"] == pytest.approx(expected, abs=0.015)  # all three are rounded
    assert forecast["model"]["fitted_at"] == min(one["model"]["fitted_at"], other["model"]["fitted_at"])
    assert np.mean(forecast["std"]) == pytest.approx(np.hypot(2, 0.5 * 2 / np.sqrt(2)), rel=0.35)
    assert max(forecast["exceedance"]["upper"]) <= forecast["exceedance"]["upper_any"] < 1
    assert ok(api.poll(total)) == forecast
    assert np.shape(ok(api.http.get(f"/v1/forecasts/{forecast['id']}/paths"))["paths"]) == (200, 24)
    assert "summed_readings" in codes(ok(api.compute(f"/v1/series/{total}/diagnostics")))


def test_a_coarser_part_shows_nothing_from_the_origin_on(api):
    part = api.series([*range(24), *range(24), 1e6], unit="kW")
    total = api.series(resolution="PT15M", sum_of=terms(part))
    forecast = api.forecast(total, model="day_before", origin=hour(48.5), horizon="PT1H")
    assert forecast["mean"] == [0, 0, 1, 1]


def test_a_stale_or_missing_part_is_named_and_never_zero(api):
    fresh, stale = api.series([10.0] * 96), api.series([5.0] * 80)
    forecast = api.forecast(api.series(sum_of=terms(fresh, stale)))
    assert (forecast["origin"], forecast["mean"]) == (hour(96), pytest.approx([15] * 24))
    assert stale in detail(forecast, "part_stale")
    assert fresh not in detail(forecast, "part_stale")

    empty = api.series()
    total = api.series(sum_of=terms(fresh, empty))
    assert empty in problem(api.compute(f"/v1/series/{total}/forecasts"), 422)
    ok(put(api, empty, nominal=100))
    for request in ({}, {"model": "day_before"}):
        forecast = api.forecast(total, **request)
        assert empty in detail(forecast, "part_missing")
        assert min(forecast["mean"]) > 11
    assert api.read(total)["value"] == []


def test_a_sum_takes_no_readings(api):
    total = api.series(sum_of=terms(api.series([1, 2])))
    path, csv = f"/v1/series/{total}/readings", {"Content-Type": "text/csv"}
    table = f"time,{total}\n{hour(0)},1\n{hour(1)},2\n"
    for answer in (
        api.http.post(path, json={"start": START, "values": [1]}),
        api.http.post(path, content=table, headers=csv),
        api.http.post("/v1/readings", json={"readings": [{"series": total, "time": START, "value": 1}]}),
        api.http.post("/v1/readings", content=table, headers=csv),
        api.http.delete(path, params={"start": START, "end": hour(1)}),
    ):
        assert "its parts" in problem(answer, 409)


def test_no_definition_breaks_a_sum(api):
    part = api.series(unit="kW")
    inner = api.series(sum_of=terms(part))
    outer = api.series(sum_of=terms(inner))
    assert "cycle" in problem(put(api, part, sum_of=terms(outer)), 422)
    assert "cycle" in problem(put(api, "own-part", sum_of=terms("own-part")), 422)
    assert "sum_of[1]" in problem(put(api, inner, sum_of=terms(part, "no-such-part")), 422)
    assert "kvar" in problem(put(api, outer, unit="kvar", sum_of=terms(inner)), 422)
    assert "holds readings" in problem(put(api, api.series([1], unit="kW"), sum_of=terms(part)), 409)
    assert inner in problem(put(api, part, unit="A"), 409)
    ok(put(api, part, unit="MWh"))
    assert inner in problem(api.http.delete(f"/v1/series/{part}"), 409)
    assert [api.http.delete(f"/v1/series/{it}").status_code for it in (outer, inner, part)] == [204] * 3


def test_two_definitions_at_once_close_no_cycle(api):
    with ThreadPoolExecutor(2) as pool:
        for _ in range(5):
            ends = api.series(), api.series()
            sums = [api.series(sum_of=terms(end)) for end in reversed(ends)]
            answers = pool.map(lambda end, part: put(api, end, sum_of=terms(part)), ends, sums)
            assert sorted(answer.status_code for answer in answers) == [200, 422]


def test_a_sum_is_scheduled_and_scored(api, context):
    parts = api.series(), api.series()
    total = api.series(sum_of=terms(*parts), forecast={"model": "day_before"})
    scheduled = api.series(sum_of=terms(total, api.series(nominal=5)), forecast={"every": "PT1H"})
    for part in parts:
        api.write(part, [10] * 72, hour_from_now(-75))
    api.forecast(total)
    for part in parts:
        api.write(part, [11] * 3, hour_from_now(-3))

    def error_sums():
        with context.database.transaction() as connection:
            return fleet_store.states(connection, {}, ids=[total])[0].error_sums

    assert wait_for(error_sums, 60, "a score")[1] == pytest.approx(2 * error_sums()[0])
    wait_for(lambda: api.poll(scheduled).status_code == 200, 60, "a scheduled forecast")
    api.http.delete(f"/v1/series/{scheduled}")


def test_analyses_take_a_sum_as_they_take_its_readings(api):
    one, other = simulated_load(10), simulated_load(10, seed=1)
    total = api.series(sum_of=terms(api.series(one, unit="kW"), api.series(other, unit="kW")))
    plain = api.series(one + other, unit="kW")
    request = {"models": ["day_before"], "start": hour(7 * 24)}
    ours, theirs = (ok(api.compute(f"/v1/series/{it}/backtests", **request)) for it in (total, plain))
    assert ours["models"]["day_before"]["mae"] == pytest.approx(theirs["models"]["day_before"]["mae"])
    assert "summed_readings" in codes(ours)
    ok(api.compute(f"/v1/series/{total}/cold-load-pickup", outage_start=hour(240)))
    batch = ok(api.compute("/v1/forecast-batches", series=[total], model="day_before"))
    forecast = ok(api.http.get(f"/v1/forecasts/{batch['items'][0]['forecast_id']}"))
    assert forecast["mean"] == pytest.approx(api.forecast(plain, model="day_before")["mean"])


def test_a_network_is_fed_by_a_sum(api, name):
    path, part = f"/v1/networks/{name}", api.series(simulated_load(3), unit="kW")
    ok(api.http.put(path, content=pp.to_json(two_feeders(0.13))), 201)
    voltages = []
    for series in (api.series(sum_of=terms((part, 20))), api.series(20 * simulated_load(3), unit="kW"), part):
        ok(api.http.put(f"{path}/bindings", json={"bindings": [{"element": "load:0", "series": series}]}))
        state = ok(api.compute(f"{path}/state-forecasts", loading={"source": "day_before"}))
        voltages.append(state["min_voltage_pu"])
    assert abs(voltages[0] - voltages[1]) < 0.01 * abs(voltages[0] - voltages[2])
    api.http.delete(path)
