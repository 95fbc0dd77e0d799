"""Tap regulation, against pandapower's controllers and power-grid-model's own tap changing."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from power_grid_model import PowerGridModel, TapChangingStrategy
from power_grid_model.utils import json_deserialize

from app.core.errors import InvalidInputError
from app.grid.demand_response import DemandResponse
from app.grid.estimation import Measurement
from app.grid.limits import Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.restoration.planner import Loading, plan_restoration
from app.grid.restoration.zones import isolate
from app.grid.state import contingencies
from app.grid.tap_estimate import estimate_with_taps
from app.grid.tap_report import describe_taps, tap_notices, tap_positions
from app.grid.voltage_bands import voltage_quantiles
from app.services.networks.bindings import with_bindings
from app.services.networks.schemas import Bindings
from tests.grid.oracle import converted, nominal_flows, run

EMPTY = pp.create_empty_network()
TAPS = {"tap_neutral": 0, "tap_pos": 0, "tap_min": -9, "tap_max": 9, "tap_changer_type": "Ratio"}


def add_transformer(net, high, low, mva=25, **taps):
    taps = TAPS | {"tap_side": "hv", "tap_step_percent": 1.5} | taps
    pp.create_transformer_from_parameters(net, high, low, mva, *net.bus.vn_kv[[high, low]], 0.3, 12, 0, 0, **taps)


def substation(**taps):
    """Bus 1 is the busbar, and bus 2 the end of a feeder."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 3, [110, 20, 20])
    pp.create_ext_grid(net, 0)
    add_transformer(net, 0, 1, **taps)
    pp.create_line_from_parameters(net, 1, 2, 8, 0.3, 0.2, 0, 1)
    pp.create_loads(net, [1, 2], [12, 5], q_mvar=[5, 2])
    return net


def cascade():
    """Two transformers in parallel, and a third behind them with its taps on the other side."""
    net = substation()
    add_transformer(net, 0, 1, tap_pos=1)
    add_transformer(net, 2, pp.create_bus(net, 10), 5, tap_side="lv", tap_step_percent=1.25)
    pp.create_load(net, 3, 2, 1)
    DiscreteTapControl(net, [0, 1], 1.02, 1.045)
    DiscreteTapControl(net, 2, 1.0, 1.03)
    return net


def agrees(net, tolerance=2e-5):
    network = converted(net)
    flows = nominal_flows(network)
    expected = run(net, run_control=True).res_bus.vm_pu
    assert flows.voltage_pu[0, : len(expected), 0] == pytest.approx(expected.to_numpy(), abs=tolerance)
    return network, flows


def codes(network, flows):
    return [notice.code for notice in tap_notices(describe_taps(network, flows))]


@pytest.mark.parametrize("seed", range(2))
def test_parallel_and_cascaded_taps_end_where_pandapower_puts_them(seed):
    net = cascade()
    net.load.scaling = np.random.default_rng(seed).uniform(-0.5, 1.6, 3)
    network, flows = agrees(net)
    assert [at for (at,) in tap_positions(network, flows).values()] == net.trafo.tap_pos.tolist()


def test_a_large_batch_gets_the_taps_of_its_steps_alone():
    network = converted(cascade())
    power_va = np.random.default_rng(0).uniform(-0.5, 1.6, (1_000, 3)) * network.injections.power_va
    solver = PowerFlow(network)
    whole, parts = solver.solve(power_va), [solver.solve(part) for part in np.split(power_va, 10)]
    same = (whole.notches == np.vstack([part.notches for part in parts])).all(axis=1)
    assert same.mean() > 0.97  # the others lie at the very edge of a band that two positions meet
    assert len(np.unique(whole.notches, axis=0)) > 10
    assert whole.voltage_pu[same] == pytest.approx(np.vstack([part.voltage_pu for part in parts])[same], abs=1e-7)
    assert ((whole.voltage_pu[:, 1] >= 1.02) & (whole.voltage_pu[:, 1] <= 1.045)).all()


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_continuous_controller_holds_its_voltage_beside_a_generator(side):
    net = substation(tap_side=side)
    pp.create_gen(net, 2, 1, vm_pu=1.0)
    ContinuousTapControl(net, 0, 1.0237, tol=1e-5)
    assert codes(*agrees(net, 6e-4)) == []


def test_a_tap_at_its_limit_is_named():
    net = substation(tap_min=-2)
    DiscreteTapControl(net, 0, 1.04, 1.06)
    assert codes(*agrees(net)) == ["tap_at_limit"]


def test_a_hunting_tap_stops_at_the_nearer_position():
    net = substation(tap_pos=-3)
    held_pu = run(net).res_bus.vm_pu[1]
    net.trafo.tap_pos = 0
    DiscreteTapControl(net, 0, held_pu + 0.002, held_pu + 0.004)
    flows = nominal_flows(network := converted(net))
    assert (tap_positions(network, flows), codes(network, flows)) == ({"trafo:0": [-3]}, ["tap_hunting"])


@pytest.mark.parametrize(("tapped", "held"), [("hv", "mv"), ("lv", "lv")])
def test_three_windings(tapped, held):
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0)
    plate = (110, 20, 10, 40, 25, 15, 11, 10, 12, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *plate, tap_side=tapped, tap_step_percent=1.2, **TAPS)
    pp.create_loads(net, [1, 2], [15, 8], q_mvar=[6, 3])
    DiscreteTapControl(net, 0, 1.02, 1.04, side=held, element="trafo3w")
    agrees(net)
    assert net.trafo3w.tap_pos[0] != 0


def test_a_tap_table_changes_ratio_and_impedance_after_switching_too():
    net, steps = cascade(), np.arange(-9, 10)
    columns = {"voltage_ratio": 1 + 0.012 * steps + 2e-4 * steps**2, "vk_percent": 12 + 0.2 * steps}
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "angle_deg": 0.0, "vkr_percent": 0.3, **columns}
    )
    net.trafo.loc[0, ["id_characteristic_table", "tap_dependency_table"]] = [0, True]
    network, _ = agrees(net)
    net.trafo.tap_pos = [0.0, 1.0, 0.0]
    power_va, closed = network.injections.power_va, network.devices.closed
    outages = [network.place(name, "branches", "") for name in ("trafo:0", "trafo:1")]
    found = contingencies(PowerFlow(network), power_va, closed, outages, Limits(), lambda _: None)
    net.trafo.loc[1, "in_service"] = False
    assert found[1]["min_voltage_pu"] == pytest.approx(run(net, run_control=True).res_bus.vm_pu.min(), abs=2e-5)
    net.trafo.loc[1, "tap_pos"] = 1  # pandapower moves the tap of the idle transformer too
    assert [tap["min_position"] for tap in found[1]["taps"]] == net.trafo.tap_pos.tolist()


@pytest.mark.parametrize(("side", "ends", "unbalanced"), [(0, (-9, 9), False), (1, (9, -9), True)])
def test_line_drop_compensation_as_in_power_grid_model(side, ends, unbalanced):
    plate = {"u1": 110e3, "u2": 20e3, "sn": 25e6, "uk": 0.12, "pk": 75e3, "i0": 0, "p0": 0, "clock": 5}
    taps = {"tap_side": side, "tap_pos": 0, "tap_min": ends[0], "tap_max": ends[1], "tap_size": (1650, 300)[side]}
    nodes = {"from_node": 0, "to_node": 1, "from_status": 1, "to_status": 1, "winding_from": 2, "winding_to": 1}
    load = {"p_specified": [5e6, 4e6 + 1e6 * (not unbalanced), 5e6], "q_specified": [2e6] * 3}
    band = {"u_set": 20_000, "u_band": 330, "line_drop_compensation_r": 0.8, "line_drop_compensation_x": 1.5}
    data = {
        "node": [{"id": 0, "u_rated": 110e3}, {"id": 1, "u_rated": 20e3}],
        "source": [{"id": 2, "node": 0, "status": 1, "u_ref": 1}],
        "transformer": [{"id": 3, **plate, **taps, **nodes}],
        "asym_load": [{"id": 4, "node": 1, "status": 1, "type": 0, **load}],
        "transformer_tap_regulator": [{"id": 5, "regulated_object": 3, "status": 1, "control_side": 1, **band}],
    }
    text = json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data})
    # The position is that of its balanced run: in three phases, power-grid-model 1.12 compensates a third as much.
    arrays, strategy = json_deserialize(text), TapChangingStrategy.any_valid_tap
    balanced = PowerGridModel(arrays).calculate_power_flow(tap_changing_strategy=strategy)
    arrays["transformer"]["tap_pos"] = balanced["transformer_tap_regulator"]["tap_pos"]
    expected = PowerGridModel(arrays).calculate_power_flow(symmetric=not unbalanced)
    found_pu = nominal_flows(read_network(text.encode()), True).voltage_pu[0]
    assert found_pu.ravel() == pytest.approx(expected["node"]["u_pu"].ravel(), abs=1e-6)
    assert found_pu[1].mean() > 1.03


def test_bindings_set_and_hold_a_regulator():
    net = substation()
    plain, fixed_pu = converted(net), run(net).res_bus.vm_pu[1]
    DiscreteTapControl.from_tap_step_percent(net, 0, 1.03)
    controlled, flows = agrees(net)
    for network, voltage_pu, expected in ((plain, 1.03, flows.voltage_pu[0, 1, 0]), (controlled, None, fixed_pu)):
        bound = with_bindings(network, Bindings(regulators=[{"element": "trafo:0", "voltage_pu": voltage_pu}]))
        assert nominal_flows(bound).voltage_pu[0, 1, 0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("taps", "given", "message"),
    [
        ({}, {"element": "line:0"}, "no transformer 'line:0'"),
        ({}, {"side": "mv"}, "two windings"),
        ({"tap_min": np.nan}, {}, "tap_min and tap_max"),
        ({"tap_step_percent": 0}, {}, "do not move the voltage"),
        ({"tap_step_degree": 30}, {}, "shifts the phase"),
    ],
)
def test_a_regulator_that_cannot_work_is_refused(taps, given, message):
    with pytest.raises(InvalidInputError, match=message):
        with_bindings(
            converted(substation(**taps)), Bindings(regulators=[{"element": "trafo:0", "voltage_pu": 1} | given])
        )


def test_a_damaged_controller_is_refused():
    net = substation()
    DiscreteTapControl(net, 0, 1.04, 1.02)
    with pytest.raises(InvalidInputError, match="controller:0: vm_lower_pu lies above"):
        converted(net)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_deferral_holds_once_the_taps_have_answered_it(continuous):
    net = substation()
    ContinuousTapControl(net, 0, 1.01, tol=1e-5) if continuous else DiscreteTapControl(net, 0, 1.0, 1.02)
    network, each = converted(net), np.ones(2)
    deferral = DemandResponse(PowerFlow(network), network.injections.power_va, 0.6 * each, each, Limits(0.985)).solve()
    net.load.scaling = 1 - deferral.reductions_w / network.injections.power_va.real
    assert deferral.outcome.within_limits[0]
    assert run(net, run_control=True).res_bus.vm_pu.min() == pytest.approx(0.985, abs=1e-3)
    assert deferral.reductions_w[0] == 0 < deferral.reductions_w[1]


def test_bands_and_estimates_follow_the_taps():
    net = substation()
    DiscreteTapControl(net, 0, 1.02, 1.04)
    network, flows = agrees(net)
    power_va, closed = network.injections.power_va, network.devices.closed
    levels = [share * power_va[None] for share in (0.2, 0.6, 1, 1.4, 1.8)]
    low, high = voltage_quantiles(PowerFlow(network), levels, closed[None], [1], lambda _: None)
    assert 1.02 <= low.min() < high.max() <= 1.04
    measured = [Measurement("trafo:0", "p_kw", 1e3 * net.res_trafo.p_hv_mw[0], 10, "from")]
    estimate, _, notices = estimate_with_taps(network, closed, power_va, 0.3 * power_va.real, measured)
    assert estimate.voltage_pu == pytest.approx(flows.voltage_pu, abs=1e-3)
    assert (describe_taps(network, estimate), notices[0].code) == (describe_taps(network, flows), "taps_assumed")


def test_a_plan_that_needs_the_taps_is_found():
    """Eight loads lose their feeder, and their way back leads through a transformer that sags under them."""
    net = substation()
    chain = pp.create_buses(net, 9, 20)
    add_transformer(net, 0, chain[0])
    pp.create_lines_from_parameters(net, chain[:-1], chain[1:], 0.1, 0.1, 0.1, 0, 1)
    pp.create_line_from_parameters(net, 1, chain[-1], 0.1, 0.1, 0.1, 0, 1, in_service=False)
    pp.create_loads(net, chain[1:], 0.6, q_mvar=0.8)

    def plan():
        network = converted(net)
        isolation = isolate(network, network.devices.closed, ~network.devices.is_switch, ["line:1"])
        loading = Loading([None], network.injections.power_va[None])
        return plan_restoration(PowerFlow(network), isolation, loading, Limits(0.915, 1.1, 200), 0, lambda: 0)[0]

    assert plan()["unsupplied_kw"] > 2_000
    DiscreteTapControl(net, 0, 0.955, 0.975)
    regulated = plan()
    net.line.loc[[1, 9], "in_service"] = [False, True]
    assert (regulated["unsupplied_kw"], regulated["switch_operations"]) == (0, 2)
    assert regulated["min_voltage_pu"] == pytest.approx(run(net, run_control=True).res_bus.vm_pu.min(), abs=2e-5)
    assert regulated["taps"][0]["min_position"] == net.trafo.tap_pos[0] < 0
