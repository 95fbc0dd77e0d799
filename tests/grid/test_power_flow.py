import numpy as np
import pandapower as pp
import pandapower.shortcircuit
import pytest
from numpy.testing import assert_allclose
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize

from app.core.errors import InvalidInputError
from app.grid.estimation import Measurement, estimate_state
from app.grid.limits import Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.short_circuit import short_circuit_levels
from app.grid.state import contingencies, describe_state
from tests.grid.oracle import BALANCED, MV, converted, loadings, nominal_flows, public_net, run, small_net
from tests.grid.samples import PGM, pgm_file


def state_of(network, *scales, **limits):
    flows = PowerFlow(network).solve(np.outer(scales or [1], network.injections.power_va))
    limits = Limits(**limits)
    return describe_state(
        network, flows, list("abcdef"[: len(flows.converged)]), limits, limits.narrowed(0.01, 10), True
    )


@pytest.mark.parametrize("name", [*BALANCED, None])
def test_voltages_and_loadings_agree_with_pandapower(name):
    net = public_net(name) if name else small_net()
    network = converted(net)
    run(net)
    flows, expected_pct = nominal_flows(network), loadings(net, network)
    assert_allclose(flows.voltage_pu[0, :, 0], net.res_bus.vm_pu, atol=1e-4)
    known = ~np.isnan(expected_pct)
    assert_allclose(flows.loading_pct[0, known, 0], expected_pct[known], atol=0.1)
    assert flows.source_va.real.sum() == pytest.approx(1e6 * net.res_ext_grid.p_mw.sum(), rel=1e-3)


def test_a_generator_gives_up_its_voltage_at_the_end_of_its_range():
    net = small_net()
    net.gen[["vm_pu", "min_q_mvar", "max_q_mvar"]] = 1.08, -0.3, 0.3
    assert_allclose(
        nominal_flows(converted(net)).voltage_pu[0, :, 0], run(net, enforce_q_lims=True).res_bus.vm_pu, atol=1e-4
    )


def test_three_phase_voltages_agree_with_pandapower():
    flows = nominal_flows(converted(net := public_net("ieee_european_lv")), three_phase=True)
    pp.runpp_3ph(net, numba=False)
    assert_allclose(flows.voltage_pu[0], net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]], atol=1e-3)


@pytest.mark.parametrize("three_phase", [False, True])
def test_a_power_grid_model_file_gives_what_its_own_solver_does(three_phase):
    lines = [line | {"r0": 2, "x0": 4, "c0": 1e-6, "tan0": 0} for line in PGM["line"]]
    expected = PowerGridModel(json_deserialize(pgm_file(line=lines))).calculate_power_flow(symmetric=not three_phase)
    network = read_network(pgm_file(line=lines))
    assert_allclose(nominal_flows(network, three_phase).voltage_pu[0].squeeze(), expected["node"]["u_pu"], atol=1e-7)
    assert network.buses.names[0] == "node:7"


@pytest.mark.parametrize("name", ["cigre_lv", "cigre_mv_der", "mv_oberrhein", None])
def test_short_circuit_currents_agree_with_pandapower(name):
    net = public_net(name) if name else small_net()
    for table in ("sgen", "gen", "storage"):
        net[table] = net[table].iloc[:0]
    if name == "mv_oberrhein":
        net.ext_grid[["s_sc_max_mva", "rx_max"]] = 1000.0, 0.1
    network = converted(net)
    levels, notices = short_circuit_levels(network, network.devices.closed, None)
    pandapower.shortcircuit.calc_sc(net)
    assert_allclose([level["current_ka"] for level in levels], net.res_bus_sc.ikss_ka, rtol=0.02)
    assert notices == []


def test_a_source_of_unknown_strength_is_named():
    network = converted(public_net("case33bw"))
    levels, (notice,) = short_circuit_levels(network, network.devices.closed, [0, 1])
    assert (levels[0]["current_ka"], notice.code) == (None, "source_strength_unknown")


def test_each_step_has_its_state_and_one_that_fails_spoils_no_other():
    state = state_of(converted(public_net("case33bw")), 0.5, 1, 1.2, 30, min_voltage_pu=0.91)
    assert [step["state"] for step in state["steps"]] == ["normal", "insecure", "emergency", "emergency"]
    assert state["steps"][1]["min_voltage_pu"] == pytest.approx(0.91309, abs=1e-5)
    assert state["steps"][1]["causes"][0]["element"] == "bus:17"
    found = [(each["kind"], each["element"], each["time"]) for each in state["violations"][:2]]
    assert found == [("not_converged", None, "d"), ("undervoltage", "bus:17", "c")]


def test_islands_dead_buses_and_ideal_lines_are_reported_for_what_they_are():
    net = small_net()
    alone, dead, empty, joined = pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, alone, vm_pu=1.01)
    pp.create_loads(net, [alone, dead, joined], 0.1)
    pp.create_line_from_parameters(net, 10, joined, 0, 1, 1, 0, 0.01)
    state = state_of(converted(net))
    assert [(each["kind"], each["element"], each["value"]) for each in state["violations"]] == [
        ("unsupplied", f"bus:{dead}", 100)
    ]
    assert state["unsupplied_buses"] == [f"bus:{dead}", f"bus:{empty}"]
    voltages = state["details"]["min_voltage_pu"]
    assert (voltages[f"bus:{alone}"], voltages[f"bus:{joined}"]) == ([1.01], voltages["bus:10"])
    assert state["details"]["loading_pct"]["line:3"][0] == pytest.approx(28, abs=1)


def test_a_network_of_one_bus_and_no_load():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    assert state_of(converted(net))["state"] == "normal"


def test_contingencies_agree_with_pandapower():
    net = public_net("cigre_mv_der")
    net.switch.closed = True
    network = converted(net)
    results = contingencies(
        PowerFlow(network), network.injections.power_va, network.devices.closed, None, Limits(), print
    )
    assert len(results) == 17
    for result in results:
        table, index = result["element"].split(":")
        net[table].loc[int(index), "in_service"] = False
        if result["converged"]:
            assert result["min_voltage_pu"] == pytest.approx(run(net).res_bus.vm_pu.min(), abs=1e-4)
        else:
            with pytest.raises(pp.LoadflowNotConverged):
                run(net)
        net[table].loc[int(index), "in_service"] = True


@pytest.mark.parametrize("name", ["case33bw", "mv_oberrhein", MV, "cigre_lv"])
def test_a_few_measurements_pull_the_estimate_towards_the_truth(name):
    network = converted(net := public_net(name))
    net.load.scaling *= 1.25
    run(net)
    measured = [Measurement(f"bus:{bus}", "voltage_pu", net.res_bus.vm_pu[bus], 1e-4) for bus in net.bus.index[::5]]
    for line, flow in net.res_line[::4].iterrows():
        measured += [
            Measurement(f"line:{line}", "p_kw", 1e3 * flow.p_to_mw, 1, "to"),
            Measurement(f"line:{line}", "q_kvar", 1e3 * flow.q_from_mvar, 1),
        ]
    power_va = network.injections.power_va
    flows, values = estimate_state(network, network.devices.closed, power_va, 0.3 * np.abs(power_va), measured)
    before, after = (
        np.abs(it.voltage_pu[0, :, 0] - net.res_bus.vm_pu).mean() for it in (nominal_flows(network), flows)
    )
    assert after < before / 5
    assert all(abs(value - each.value) < 3 * each.std for value, each in zip(values, measured, strict=True))


def edited(table, column, value):
    def change(net):
        net[table][column] = net[table][column].astype(object)
        net[table].loc[net[table].index[0], column] = value

    return change


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda net: pp.create_dcline(net, 10, 20, 1, 1, 0, 1, 1), "dcline:0 cannot be modelled"),
        (edited("load", "bus", 99), "load:0 refers to bus 99"),
        (edited("line", "to_bus", 0), "line:0 joins buses"),
        (edited("line", "to_bus", 10), "line:0"),
        (edited("line", "r_ohm_per_km", None), "line:0: r_ohm_per_km"),
        (edited("line", "length_km", -1), "line:0: length_km"),
        (edited("load", "p_mw", "much"), "load:0: p_mw"),
        (edited("switch", "et", "l"), "switch:0 refers to line:50"),
        (edited("trafo", "vkr_percent", 50), "trafo:0"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no source"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(change, named):
    change(net := small_net())
    with pytest.raises(InvalidInputError, match=named):
        converted(net)


@pytest.mark.parametrize(
    ("file", "named"),
    [
        (pgm_file(three_winding_transformer=[{"id": 77}]), "three_winding_transformer:77"),
        (pgm_file(sym_gen=[PGM["sym_gen"][0] | {"node": 1}]), "sym_gen:50 refers to bus 1"),
        (pgm_file(sym_gen=[PGM["sym_gen"][0] | {"id": 7}]), "id 7 stands twice"),
        (pgm_file(teleporter=[{"id": 1}]), "teleporter"),
        (b"[" * 100_000, "not JSON"),
        (b'{"bus": 3}', "damaged"),
        (b"[]", "no network"),
    ],
    ids=range(7),
)
def test_bad_files_are_refused(file, named):
    with pytest.raises(InvalidInputError, match=named):
        read_network(file)


def test_a_name_that_is_no_valid_unicode_is_mended():
    (net := small_net()).bus.loc[0, "name"] = "BROKEN"
    assert read_network(pp.to_json(net).replace("BROKEN", r"a\\ud800").encode()).labels["bus:0"] == "a?"
