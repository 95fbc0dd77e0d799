import numpy as np
import pandapower as pp
import pytest

from app.services.networks import results
from tests.api.calls import codes, hour, hour_from_now, ok, problem, shaped, simulated_load
from tests.api.test_networks import Grid
from tests.grid.oracle import two_feeders
from tests.service import wait_for

DAY_BEFORE = {"loading": {"source": "day_before"}}
KW_PER_PCT = 173.2  # of a line of 1 kA at 10 kV


@pytest.fixture
def grid(api, name):
    return Grid(api, name, pp.to_json(two_feeders()))


def meter(grid, *bindings, **feeders):
    feeders = [{"element": name.replace("_", ":"), "series": series} for name, series in feeders.items()]
    return grid.api.http.put(
        f"{grid.path}/bindings", json={"feeders": feeders, **({"bindings": bindings} if bindings else {})}
    )


def report(grid, time, **positions):
    states = [{"element": name.replace("_", ":"), "closed": it, "time": time} for name, it in positions.items()]
    ok(grid.api.http.patch(f"{grid.path}/switch-states", json={"states": states}))


def heads_kw(state):
    return [KW_PER_PCT * state["details"]["loading_pct"][line][0] for line in ("line:0", "line:2")]


def test_feeders_are_checked(api, grid):
    series = api.series(np.full(72, 500.0), unit="kW")
    assert "feeders[0].element" in problem(meter(grid, load_0=series), 422)
    assert "no series 'absent'" in problem(meter(grid, line_0="absent"), 422)
    assert "MW or A" in problem(meter(grid, line_0=api.series(unit="kvar")), 422)
    twice = {"feeders": [{"element": "line:0", "series": series}] * 2}
    assert "twice" in problem(api.http.put(f"{grid.path}/bindings", json=twice), 422)
    problem(api.http.put(f"{grid.path}/bindings", json={}), 422)
    assert "paths" in problem(grid.ask("state-forecasts", paths=200), 422)
    ok(meter(grid, line_3=series))
    assert "line:3" in problem(grid.ask("state-forecasts", **DAY_BEFORE), 422)
    ok(meter(grid, *({"element": f"load:{at}", "series": series} for at in (0, 1)), line_0=series, line_3=series))
    warned = codes(ok(grid.ask("state-forecasts", **DAY_BEFORE)))
    assert {"series_repeated", "feeder_open", "feeder_without_loads", "unbound_elements"} <= warned


@pytest.mark.parametrize(
    ("moved_h", "expected_kw", "is_mixed"),
    [(481, [0, 4732], False), (479, [0, 4732], True), (440, [0, 1732], True), (24, [0, 1732], False)],
)
def test_shares_belong_to_the_switching_of_the_history(api, grid, moved_h, expected_kw, is_mixed):
    """All of the first feeder goes over to the second."""
    first, second = api.series(np.full(480, 3.0), unit="MW"), api.series(np.full(480, 100.0), unit="A")
    ok(meter(grid, line_0=first, line_2=second))
    before = ok(grid.ask("state-forecasts", **DAY_BEFORE, details=True))
    assert heads_kw(before) == pytest.approx([3000, 1732], rel=0.005)
    assert "unbound_elements" not in codes(before)
    report(grid, hour(min(moved_h, 480)), line_0=False, line_3=True)
    state = ok(grid.ask("state-forecasts", **DAY_BEFORE, details=True))
    assert heads_kw(state) == pytest.approx(expected_kw, rel=0.02, abs=1)
    assert ("feeder_history_mixed" in codes(state)) == is_mixed


def test_every_analysis_uses_the_feeders(api, grid):
    series = api.series(np.full(96, 3000.0), hour_from_now(-96), unit="kW")
    ok(meter(grid, line_0=series))
    estimate = ok(grid.ask("state-estimates", **DAY_BEFORE))
    assert estimate["power_kw"]["load:1"] == pytest.approx(1500, rel=0.01)
    deferral = ok(grid.ask("demand-response", **DAY_BEFORE, limits={"max_loading_pct": 2900 / KW_PER_PCT}))
    assert deferral["total_reduction_kw"] == pytest.approx(100, abs=5)
    assert ok(grid.ask("voltage-forecasts", **DAY_BEFORE))["buses"][1]["median_pu"][0] == pytest.approx(0.994, abs=2e-4)
    plan = ok(grid.ask("restorations", faults=["line:0"], switchable="all_lines"))
    assert KW_PER_PCT * plan["max_loading_pct"] == pytest.approx(4000, rel=0.03)
    assert "pickup_from_forecast" in codes(plan)
    assert "pickup_unknown" not in codes(plan)


def test_a_risk_is_the_share_of_the_series_own_paths_and_raises_an_alert(api, grid, name):
    series = api.series(30 * simulated_load(9), hour_from_now(-9 * 24), unit="kW", forecast={"model": "day_before"})
    ok(meter(grid, line_0=series))
    median = ok(grid.ask("state-forecasts"))
    assert median["risks"] is None
    limit_pct = 1.01 * median["max_loading_pct"]
    request = {"paths": 200, "limits": {"max_loading_pct": limit_pct}}
    state = shaped(results.StateForecast, ok(grid.ask("state-forecasts", **request, publish=True)))
    (risk,) = state["risks"]
    assert (risk["element"], risk["kind"], state["violations"]) == ("line:0", "overload", [])
    forecast = api.forecast(series)
    paths = np.array(ok(api.http.get(f"/v1/forecasts/{forecast['id']}/paths", params={"count": 200}))["paths"])
    assert 0.1 < risk["probability"] < 0.9
    assert risk["probability"] == pytest.approx((paths[:, :24].max(axis=1) > KW_PER_PCT * limit_pct).mean(), abs=0.03)
    ok(api.http.put(f"/v1/alert-rules/{name}", json={"network": name, "probability": 0.1, "within": "P1D"}), 201)

    def raised():
        return [it for it in ok(api.http.get("/v1/alerts", params={"rule": name}))["items"] if it["kind"] == "network"]

    assert wait_for(raised, 60, "the alert")[0]["probability"] == risk["probability"]
    api.http.delete(f"/v1/alert-rules/{name}")
