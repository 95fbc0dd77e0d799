import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose
from pandapower.shortcircuit import calc_sc
from power_grid_model import PowerGridModel, initialize_array
from power_grid_model.utils import json_deserialize

from app.grid.readers.reader import read_network
from app.grid.short_circuit import short_circuit_levels
from tests.grid.oracle import converted, two_feeders
from tests.grid.samples import PGM, pgm_file

MACHINE = {"sn_mva": 6, "vn_kv": 21, "xdss_pu": 0.15, "rdss_ohm": 0.4, "cos_phi": 0.8}


def levels_of(network):
    levels, notices = short_circuit_levels(network, network.devices.closed, None)
    return np.array([it["current_ka"] for it in levels], dtype=float), {it.code: it.detail for it in notices}


def random_net(seed):
    """A meshed grid below a transformer of an odd ratio. pandapower takes only one machine at a bus correctly."""
    draw, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 9, [110, *[20] * 8])
    pp.create_ext_grid(net, 0, s_sc_max_mva=draw.uniform(500, 5000), rx_max=draw.uniform(0, 0.4))
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 4, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 25, 115, draw.uniform(19, 22), 0.4, 14, 0, 0, **taps)
    for one, other in [*((draw.integers(1, bus), bus) for bus in range(2, 8)), (1, 7)]:
        pp.create_line_from_parameters(net, one, other, draw.uniform(1, 6), draw.uniform(0.1, 0.6), 0.3, 200, 0.3)
    pp.create_switch(net, 7, 8, "b")
    pp.create_switch(net, 7, 6, "l", closed=bool(seed % 2))
    pp.create_shunt(net, 3, -2)
    buses = draw.permutation(np.arange(1, 8))
    pp.create_gen(net, buses[0], 1, pg_percent=draw.uniform(0, 5), **MACHINE)
    pp.create_gen(net, buses[1], 1, in_service=False, **MACHINE)
    rotating = {"current_source": False, "rx": 0.15}
    pp.create_sgen(net, buses[2], 1, sn_mva=3, generator_type="async", lrc_pu=5, **rotating)
    pp.create_sgen(net, buses[3], 1, generator_type="async_doubly_fed", kappa=1.7, max_ik_ka=0.4, **rotating)
    for bus in draw.integers(1, 9, 3):
        pp.create_sgen(net, bus, 1, sn_mva=draw.uniform(1, 8), k=1.2, generator_type="current_source")
    return net


@pytest.mark.parametrize("seed", range(4))
def test_what_machines_and_inverters_add_agrees_with_pandapower(seed):
    net = random_net(seed)
    current_ka, warnings = levels_of(converted(net))
    calc_sc(net)
    assert_allclose(current_ka, net.res_bus_sc.ikss_ka, rtol=1e-4)
    assert not warnings


def test_what_lacks_data_is_named_and_what_has_no_supply_is_not():
    net = two_feeders()
    net.ext_grid["s_sc_max_mva"] = 100.0
    dead = pp.create_bus(net, 10)
    bare_ka, _ = levels_of(converted(net))
    pp.create_gen(net, 1, 1, **MACHINE | {"xdss_pu": np.nan})
    pp.create_sgens(net, [2, dead], 1, sn_mva=2)
    pp.create_storage(net, 3, 1, 1)
    current_ka, warnings = levels_of(converted(net))
    assert_allclose(current_ka, bare_ka)
    assert np.isnan(current_ka).tolist() == [False] * 4 + [True]
    assert warnings["generators_not_counted"].endswith(
        "gen:0 (no usable xdss_pu); sgen:0 (no usable k); storage:0 (no usable sn_mva, k)."
    )


def test_a_slack_generator_feeds_as_a_machine_and_an_idle_source_not_at_all():
    net = two_feeders()
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 1, slack=True, **MACHINE | {"vn_kv": 10, "rdss_ohm": 0})
    current_ka, warnings = levels_of(converted(net))
    assert current_ka[0] == pytest.approx(6 / np.sqrt(3) / 10 / 0.15 * (1 + 0.15 * 0.6))
    assert not warnings


def test_power_grid_model_files_get_the_same_corrections():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [10, 10, 10, 0.4])
    pp.create_ext_grid(net, 0, s_sc_max_mva=200, rx_max=0.1)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 1, 1, 1, 1000, 0.1)
    pp.create_transformer_from_parameters(net, 2, 3, 0.4, 10, 0.4, 1, 4, 0.5, 1)
    calc_sc(net)
    current_ka, warnings = levels_of(read_network(pgm_file()))
    assert_allclose(current_ka, net.res_bus_sc.ikss_ka, rtol=1e-4)
    assert "sym_gen:50" in warnings["generators_not_counted"]
    current_ka, warnings = levels_of(read_network(pgm_file(source=[{"id": 40, "node": 7, "status": 1, "u_ref": 1}])))
    assert np.isnan(current_ka).tolist() == [True, False, False, False]
    assert "source:40 have no sk" in warnings["source_strength_unknown"]


@pytest.mark.parametrize("wires", ["abc", "abcn"])
def test_a_line_given_by_phase_counts_with_its_positive_sequence(wires):
    pairs = [one + other for number, one in enumerate(wires) for other in wires[: number + 1]]
    line = {f"{part}_{pair}": 0.9 if pair[0] == pair[1] else 0.3 for part in "rx" for pair in pairs}
    line |= {"id": 1, "from_node": 7, "to_node": 3, "from_status": 1, "to_status": 1, "c0": 1e-12, "c1": 1e-12}
    content = pgm_file(line=[], asym_line=[line], source=[PGM["source"][0] | {"sk": 1e14, "u_ref": 1}])
    fault = initialize_array("input", "fault", 1)
    fault["id"], fault["status"], fault["fault_type"], fault["fault_object"] = 99, 1, 0, 3
    output = PowerGridModel(json_deserialize(content) | {"fault": fault}).calculate_short_circuit()
    assert 1e3 * levels_of(read_network(content))[0][1] == pytest.approx(output["fault"]["i_f"].max(), rel=1e-3)
