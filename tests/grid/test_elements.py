"""The element models, against pandapower and power-grid-model."""

import json

import numpy as np
import pandapower as pp
import pandapower.shortcircuit
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize

from app.core.errors import InvalidInputError
from app.grid.elements import describe_elements
from app.grid.estimation import estimate_state
from app.grid.limits import Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.restoration.zones import isolate
from app.grid.short_circuit import short_circuit_levels
from app.grid.state import contingencies, describe_state
from tests.grid.oracle import converted, nominal_flows, run
from tests.grid.random_networks import balanced_net, three_windings, unbalanced_net


def state_of(network, flows=None, **limits):
    limits = Limits(**limits)
    return describe_state(network, flows or nominal_flows(network), [None], limits, limits, True)


def codes(network):
    return {notice.code for notice in network.notices}


@pytest.mark.parametrize("seed", range(40))
def test_random_networks_agree_with_pandapower(seed):
    network = converted(net := balanced_net(seed))
    details = state_of(network)["details"]
    run(net, calculate_voltage_angles=True, init="dc")
    assert list(details["min_voltage_pu"]) == [f"bus:{bus}" for bus in net.bus.index]
    assert_allclose(np.ravel(list(details["min_voltage_pu"].values())), net.res_bus.vm_pu, atol=1e-4)
    for table in ("line", "trafo", "trafo3w"):
        found = [details["loading_pct"][f"{table}:{index}"][0] for index in net[table].index]
        assert_allclose(found, net[f"res_{table}"].loading_percent, atol=0.1)


@pytest.mark.parametrize(("seed", "group"), list(enumerate(["Dyn", "Yzn", "YNyn"] * 2)))
def test_random_unbalanced_networks_agree_with_pandapower(seed, group):
    flows = nominal_flows(converted(net := unbalanced_net(seed, group)), three_phase=True)
    if group == "Yzn":  # whose zero sequence is `vk0_percent`; pandapower's own model adds the magnetising branch
        net.trafo[["vector_group", "mag0_percent"]] = "Dyn", 1e9
    pp.runpp_3ph(net, numba=False)
    assert_allclose(flows.voltage_pu[0], net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]], atol=2e-4)


def test_a_yyn_transformer_adds_its_magnetising_impedance():
    net = unbalanced_net(0, "Yyn")
    net.trafo[["shift_degree", "vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx"]] = 0.0, 4.0, 1e-3, 300.0, 0.0
    flows = nominal_flows(converted(net), three_phase=True)
    net.trafo[["vector_group", "shift_degree", "vk0_percent", "mag0_percent"]] = "Dyn", 150.0, 16.0, 1e9
    pp.runpp_3ph(net, numba=False)
    assert_allclose(flows.voltage_pu[0], net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]], atol=2e-4)
    net.trafo[["vector_group", "mag0_percent"]] = "Yyn", np.nan
    assert "earthing_assumed" in codes(converted(net))


@pytest.mark.parametrize("seed", range(9))
def test_three_windings_agree_with_power_grid_model(seed):
    rng = np.random.default_rng(seed)
    transformer = {"id": 9, "i0": 0.002, "p0": 2e4, "uk_12": 0.1, "uk_13": 0.13, "uk_23": rng.uniform(0.04, 0.1)}
    transformer |= {"pk_12": 7e4, "pk_13": 5e4, "pk_23": 4e4, "uk_12_min": 0.09, "uk_12_max": 0.12}
    transformer |= {"clock_12": 0, "clock_13": 5, "tap_side": seed % 3, "tap_pos": int(rng.integers(-4, 5))}
    transformer |= {"tap_min": -4, "tap_max": 4, "tap_nom": 0, "tap_size": [1400, 250, 120][seed % 3]}
    for side, (rated_v, rated_va, winding) in enumerate([(110e3, 4e7, 1), (21e3, 25e6, 1), (1e4, 15e6, 2)], 1):
        transformer |= {f"node_{side}": side, f"u{side}": rated_v, f"sn_{side}": rated_va, f"winding_{side}": winding}
        transformer[f"status_{side}"] = int((seed, side) != (4, 3))
    load = {"id": 7, "node": 2, "status": 1, "type": 0, "p_specified": [5e6, 4e6, 3e6], "q_specified": [1e6] * 3}
    data = {
        "node": [{"id": number, "u_rated": rated_v} for number, rated_v in enumerate([110e3, 2e4, 1e4], 1)],
        "source": [{"id": 5, "node": 1, "status": 1, "u_ref": 1.0, "sk": 2e9}],
        "three_winding_transformer": [transformer],
        "asym_load": [load],
        "sym_load": [load | {"id": 8, "node": 3, "p_specified": 6e6, "q_specified": 2e6}],
    }
    text = json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data})
    network, model = read_network(text.encode()), PowerGridModel(json_deserialize(text))
    for three_phase in (False, True):
        expected = model.calculate_power_flow(symmetric=not three_phase)["node"]["u_pu"].reshape(3, -1)
        assert_allclose(np.nan_to_num(nominal_flows(network, three_phase).voltage_pu[0, :3]), expected, atol=1e-6)


@pytest.fixture(scope="module")
def substation():
    net = balanced_net(0)
    net.switch["closed"], net.xward["in_service"] = [False, True], True
    return converted(net)


def test_each_device_says_where_it_parts_its_branch():
    net = pp.create_empty_network()
    three_windings(net, pp.create_buses(net, 3, [110, 20, 10]))
    pp.create_ext_grid(net, 0)
    for bus in (2, 0, 1):
        pp.create_switch(net, bus, 0, "t3", closed=bus != 2)
    network = converted(net)
    devices = describe_elements(network, {}, ~network.devices.closed)["devices"]
    assert [(it["element"], it["branch"], it["ends"], it["closed"], it["closed_in_file"]) for it in devices] == [
        ("trafo3w:0", "trafo3w:0", [0, 1, 2], False, True),
        ("switch:0", "trafo3w:0", [2], True, False),
        ("switch:1", "trafo3w:0", [0], False, True),
        ("switch:2", "trafo3w:0", [1], False, True),
    ]


def test_inner_parts_are_in_no_result(substation):
    network = substation
    closed, power_va = network.devices.closed, network.injections.power_va
    tight = Limits(1.5, 0.5, 0.001)
    results = [
        state := state_of(network, **vars(tight)),
        elements := describe_elements(network, {}),
        contingencies(PowerFlow(network), power_va, closed, None, tight, float),
        short_circuit_levels(network, closed, None),
    ]
    assert network.hidden
    assert [name for name in network.hidden if name in str(results)] == []
    assert [each["element"] for each in state["violations"]].count("trafo3w:0") == 1
    (listed,) = (each for each in elements["branches"] if each["element"] == "trafo3w:0")
    assert listed["buses"] == ["bus:0", "bus:1", "bus:2"]
    with pytest.raises(InvalidInputError, match="not among"):
        network.place("trafo3w:0/inner", "buses", "faults")


def test_three_windings_are_switched_as_one(substation):
    network, devices = substation, substation.devices
    branch, device = (network.place("trafo3w:0", table, "") for table in ("branches", "devices"))
    (outage,) = contingencies(
        PowerFlow(network), network.injections.power_va, devices.closed, [branch], Limits(), float
    )
    assert outage["unsupplied_kw"] > 0
    closed = devices.closed.copy()
    closed[device] = False
    assert not network.supplied(network.ends_closed(closed), np.array([1]))[[0, 2]].any()
    only_it = np.arange(len(closed)) == device
    isolation = isolate(network, devices.closed, only_it, ["bus:2"])
    assert isolation.opened == [device]
    assert isolation.supplied(network)[:4].tolist() == [True, False, False, True]
    assert isolate(network, devices.closed, devices.is_switch, ["trafo3w:0"]).faulted_buses[:3].tolist() == [1, 1, 0]


def test_an_estimate_without_measurements_keeps_an_xwards_voltage(substation):
    flows = nominal_flows(substation)
    given_va = np.where(np.isin(substation.injections.names, list(substation.hidden)), 0, flows.power_va[0])
    estimate, _ = estimate_state(substation, substation.devices.closed, given_va, 0.01 * np.abs(given_va), [])
    assert_allclose(estimate.voltage_pu, flows.voltage_pu, atol=1e-4)


def test_fault_levels_below_three_windings_agree_with_pandapower():
    net = balanced_net(1)
    for table in ("ward", "xward", "motor", "gen"):
        net[table] = net[table].iloc[:0]
    net.impedance[["gf_pu", "bf_pu", "gt_pu", "bt_pu"]] = 0.0
    network = converted(net)
    levels, _ = short_circuit_levels(network, network.devices.closed, None)
    pandapower.shortcircuit.calc_sc(net)
    assert_allclose(np.array([each["current_ka"] for each in levels], dtype=float), net.res_bus_sc.ikss_ka, rtol=2e-3)


def test_what_changes_nothing_is_accepted_and_what_is_not_used_is_named():
    net = balanced_net(2)
    before = state_of(converted(net))["details"]["min_voltage_pu"]
    net["assets"] = pd.DataFrame({"in_service": [True]}, index=["A-1"])
    pp.control.ConstControl(net, "load", "p_mw", [0])
    spare = three_windings(net, (0, 1, 2), in_service=False)
    net.trafo3w.loc[spare, "vk_hv_percent"] = np.nan
    pp.create_switch(net, 0, spare, "t3")
    pp.create_switch(net, 1, 0, "l", in_ka=0.1)
    pp.set_user_pf_options(net, distributed_slack=True)
    network = converted(net)
    np.testing.assert_equal(state_of(network)["details"]["min_voltage_pu"], before)
    assert {"not_modelled", "fields_not_used", "switch_rating_not_used"} <= codes(network)


@pytest.mark.parametrize(
    ("table", "cells", "named"),
    [
        ("impedance", {"xtf_pu": 0.5}, "impedance:0 differs by direction"),
        ("trafo", {"tap_dependency_table": True, "id_characteristic_table": 4}, "trafo:0 follows .* characteristic 4"),
        ("trafo3w", {"tap_dependency_table": False, "vkr_mv_percent": 50.0}, "trafo3w:0: a short-circuit voltage"),
        ("motor", {"in_service": True, "cos_phi": 1.2}, "motor:0: cos_phi"),
        ("xward", {"in_service": True, "x_ohm": 0.0}, "xward:0: x_ohm"),
        ("gen", {"bus": 0, "vm_pu": 1.09}, "gen:0 and ext_grid:0 hold one bus"),
    ],
)
def test_what_would_change_the_result_is_refused_by_name(table, cells, named):
    pp.create_gen(net := balanced_net(3), 7, 1.0)
    net[table] = net[table].assign(**cells)
    with pytest.raises(InvalidInputError, match=named):
        converted(net)
