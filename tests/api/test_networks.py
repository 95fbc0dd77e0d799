import gzip

import numpy as np
import pandapower as pp
import pytest

from app.services.networks import results as schemas
from tests.api.calls import codes, hour, hour_from_now, ok, problem, shaped, simulated_load
from tests.grid.oracle import BALANCED, run, two_feeders
from tests.grid.samples import pgm_file
from tests.service import wait_for
from tests.shared_data import shared_file

NOMINAL = {"loading": {"source": "nominal"}}


class Grid:
    def __init__(self, api, name, content):
        self.api, self.path = api, f"/v1/networks/{name}"
        self.summary = ok(api.http.put(self.path, content=content), 201)

    def bind(self, *bindings):
        return self.api.http.put(f"{self.path}/bindings", json={"bindings": bindings})

    def ask(self, analysis, **request):
        return self.api.compute(f"{self.path}/{analysis}", **request)

    def get(self, what):
        return self.api.http.get(f"{self.path}/{what}")


@pytest.fixture
def case33(api, name):
    return Grid(api, name, shared_file("networks/case33bw.json.gz").read_bytes())


@pytest.fixture
def grid(api, name):
    return Grid(api, name, pp.to_json(two_feeders(0.13)))


@pytest.mark.parametrize("file", [*BALANCED, "ieee_european_lv"])
def test_every_shared_network_loads_and_answers(api, name, file):
    content = shared_file(f"networks/{file}.json.gz").read_bytes()
    grid = Grid(api, name, content)
    state = shaped(schemas.StateForecast, ok(grid.ask("state-forecasts")))
    assert (state["steps"][0]["converged"], state["three_phase"]) == (True, file == "ieee_european_lv")
    assert len(ok(grid.get("elements"))["buses"]) == grid.summary["elements"]["bus"]
    assert grid.get("file").content == gzip.decompress(content)


def test_the_known_figures_of_case33bw(case33):
    state = ok(
        case33.ask("state-forecasts", **NOMINAL, limits={"min_voltage_pu": 0.92}, contingencies=True, faults=True)
    )
    assert (state["state"], state["min_voltage_pu"]) == ("emergency", pytest.approx(0.91309, abs=1e-5))
    assert (len(state["contingencies"]), len(state["faults"])) == (32, 33)
    deferral = ok(case33.ask("demand-response", **NOMINAL, limits={"min_voltage_pu": 0.92}, flexibility=0.1))
    shaped(schemas.DemandResponse, deferral)
    figures = [deferral[f"{name}_kw"] for name in ("total_reduction", "uniform_reduction", "reserve")]
    assert figures == pytest.approx([124.1, 273.8, 247.4], abs=0.1)
    short = ok(case33.ask("demand-response", limits={"min_voltage_pu": 0.92}, flexibility={"load:16": 0.1}))
    assert (short["feasible"], short["reductions"]) == (
        False,
        [{"element": "load:16", "name": None, "reduction_kw": pytest.approx(9)}],
    )
    plan = shaped(schemas.Restoration, ok(case33.ask("restorations", faults=["line:21"], switchable="all_lines")))
    assert (plan["steps"][0]["element"], plan["switch_operations"], plan["unsupplied_kw"]) == ("line:21", 6, 0)


@pytest.mark.parametrize(
    ("analysis", "request_", "named"),
    [
        ("restorations", {"faults": ["line:99"]}, "faults[0]"),
        ("restorations", {"faults": ["line:0"], "switchable": ["bus:1"]}, "switchable[0]"),
        ("state-forecasts", {"switching": [{"element": "switch:1", "action": "open"}]}, "switch:1"),
        ("state-forecasts", {"loading": {"source": "forecast"}}, "no series is bound"),
        ("demand-response", {"flexibility": {"load:9": 0.5}}, "load:9"),
        ("state-estimates", {"measurements": [{"element": "line:0", "quantity": "voltage_pu", "value": 1}]}, "line:0"),
    ],
)
def test_unknown_elements_are_refused(grid, analysis, request_, named):
    assert named in problem(grid.ask(analysis, **request_), 422)


def test_bindings_are_checked_and_guard_against_another_file(api, grid):
    series = api.series(unit="kW")
    assert "no series 'absent'" in problem(grid.bind({"element": "load:0", "series": "absent"}), 422)
    assert "load:7" in problem(grid.bind({"element": "load:7", "series": series}), 422)
    assert "needs W" in problem(grid.bind({"element": "load:0", "series": api.series(unit="A")}), 422)
    ok(grid.bind({"element": "load:0", "series": series}))
    assert "load:0" in problem(api.http.put(grid.path, content=pgm_file()), 409)
    assert series in problem(grid.ask("state-forecasts"), 422)
    api.http.delete(grid.path)
    problem(grid.get("bindings"), 404)


def test_a_state_forecast_is_the_power_flow_of_the_series_forecasts(api, grid):
    hourly, fine = (
        api.series(simulated_load(9), unit="kW"),
        api.series(np.full(9 * 48, 0.5), unit="MW", resolution="PT30M"),
    )
    ok(
        grid.bind(
            {"element": "load:0", "series": hourly, "scale": 10, "power_factor": 0.8},
            {"element": "load:1", "series": fine},
        )
    )
    planned = [{"element": "line:1", "action": "open", "start": hour(220), "end": hour(221)}]
    state = ok(grid.ask("state-forecasts", loading={"quantile": 0.9}, switching=planned, details=True))
    assert [step["time"] for step in state["steps"] if step["state"] == "emergency"] == [hour(220), hour(220.5)]
    assert "unbound_elements" in codes(state)
    net, load_mw = two_feeders(), api.forecast(hourly)["quantiles"]["0.9"][18] / 100
    net.load.loc[:1, ["p_mw", "q_mvar"]] = [[load_mw, 0.75 * load_mw], [0.5, 0]]
    assert state["details"]["min_voltage_pu"]["bus:2"][37] == pytest.approx(run(net).res_bus.vm_pu[2], abs=2e-6)
    problem(grid.get("state-forecast"), 404)
    deferral = ok(grid.ask("demand-response", limits={"max_loading_pct": 11}, flexibility=0.5))
    assert 0 < len(deferral["steps"]) < 48
    assert {round(step["max_loading_pct"], 1) for step in deferral["steps"]} == {11}


def test_a_scheduled_state_forecast_is_polled(api, grid):
    series = api.live_series(unit="kW")
    ok(grid.bind({"element": "load:0", "series": series}))
    ok(api.http.put(f"{grid.path}/schedule", json={"every": "PT1H", "loading": {"horizon": "PT3H"}}))
    assert len(wait_for(lambda: grid.get("state-forecast").json().get("steps"))) == 3
    api.http.delete(f"/v1/series/{series}")
    ok(api.http.put(f"{grid.path}/schedule", json={"every": "PT1H"}))
    assert series in wait_for(lambda: ok(grid.get("schedule"))["refresh_error"])["detail"]
    ok(grid.get("state-forecast"))
    assert api.http.delete(f"{grid.path}/schedule").status_code == 204
    ok(grid.bind())
    problem(grid.get("state-forecast"), 404)


def test_a_substation_is_shared_as_on_the_last_day_of_the_same_type(api, grid):
    """The readings start on a Wednesday and end on a Friday; one meter is busy only at weekends."""
    is_weekend = np.repeat((np.arange(17) + 2) % 7 >= 5, 24)
    total, meters = (
        api.series(np.full(17 * 24, 400.0), unit="kW"),
        (np.full(17 * 24, 100.0), np.where(is_weekend, 300.0, 100)),
    )
    ok(
        grid.bind(
            *(
                {"element": f"load:{n}", "series": total, "meter": api.series(it, unit="kW")}
                for n, it in enumerate(meters)
            )
        )
    )
    for origin, expected in ((hour(16 * 24), [200, 200]), (hour(17 * 24), [100, 300])):
        estimate = shaped(schemas.StateEstimate, ok(grid.ask("state-estimates", loading={"origin": origin})))
        assert [estimate["power_kw"][f"load:{n}"] for n in (0, 1)] == pytest.approx(expected, abs=0.1)


def test_voltage_bands_are_the_voltages_at_the_forecasts_bands(api, grid):
    series = api.series(simulated_load(30), unit="kW")
    ok(grid.bind({"element": "load:1", "series": series, "scale": 50}))
    net, quantiles = two_feeders(), api.forecast(series)["quantiles"]
    expected = []
    for level in ("0.95", "0.05"):
        net.load.loc[1, "p_mw"] = quantiles[level][5] / 20
        expected.append(run(net).res_bus.vm_pu[2])
    answer = ok(grid.ask("voltage-forecasts", limits={"min_voltage_pu": expected[0]}))
    bus = shaped(schemas.VoltageForecast, answer)["buses"][2]
    assert list(bus["bands"]) == ["0.5", "0.9", "0.99"]
    assert [curve[5] for curve in bus["bands"]["0.9"]] == pytest.approx(expected, abs=2e-6)
    assert bus["probability_below"][5] == pytest.approx(0.05, abs=1e-3)


def test_a_wrong_measurement_is_pointed_out(grid):
    flows = [
        {"element": "line:2", "quantity": "p_kw", "value": value, "side": side}
        for value, side in ((1200, "from"), (1200, "to"))
    ]
    assert ok(grid.ask("state-estimates", measurements=flows[:1]))["power_kw"]["load:2"] == pytest.approx(1197, abs=2)
    assert "suspect_measurements" in codes(ok(grid.ask("state-estimates", measurements=flows)))


def test_a_restoration_uses_what_is_published_and_adds_pick_up(api, grid):
    load = np.tile([100.0] * 12 + [400.0] + [100.0] * 11, 9) + np.random.default_rng(0).normal(0, 2, 216)
    series = api.series(load, hour_from_now(-216), unit="kW")
    ok(grid.bind({"element": "load:1", "series": series, "scale": 5, "customers": 80}))
    fault = {"faults": ["line:0"], "switchable": "all_lines", "repair_time": "PT2H"}
    assert "not_published" in codes(ok(grid.ask("restorations", **fault)))
    forecast = api.forecast(series)
    plain = ok(grid.ask("restorations", **fault, cold_load_pickup=False))
    at = forecast["time"].index(plain["planned_for"])
    assert plain["restored_kw"] == pytest.approx(1000 + 5 * (forecast["mean"][at] + forecast["std"][at]), abs=0.01)
    assert "pickup_from_forecast" in codes(ok(grid.ask("restorations", **fault)))
    ok(api.compute(f"/v1/series/{series}/cold-load-pickup", durations=["PT4H"]))
    cold = ok(grid.ask("restorations", **fault, outage_time="PT4H"))
    assert "pickup_from_forecast" not in codes(cold)
    assert (plain["customers_off"], cold["customers_off"]) == (0, 80)
    assert (
        ok(grid.ask("restorations", **fault | {"repair_time": "PT20H"}, cold_load_pickup=False))["customers_off"] == 80
    )
    assert (
        ok(grid.ask("restorations", **fault, loading={"source": "day_before"}, cold_load_pickup=2))["customers_off"]
        == 80
    )
