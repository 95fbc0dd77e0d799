import copy
from dataclasses import asdict, replace
from functools import cache
from itertools import count

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import create_nxgraph

from app.grid.limits import Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.restoration.planner import Loading, plan_restoration
from app.grid.restoration.zones import isolate
from tests.grid.brute_force import best_restoration
from tests.grid.oracle import MV, content, converted, run, shared_net, two_feeders


def plan(network, *faults, all_lines=False, loading=None, seed=0, time_used=lambda: 0, **limits):
    devices = network.devices
    isolation = isolate(network, devices.closed, devices.is_switch | all_lines, faults)
    loading = loading or Loading([None], network.injections.power_va[None])
    result, notices = plan_restoration(PowerFlow(network, True), isolation, loading, Limits(**limits), seed, time_used)
    return {**result, "warnings": [asdict(notice) for notice in notices]}


def operate(net, step):
    table, index = step["element"].split(":")
    net[table].loc[int(index), "closed" if table == "switch" else "in_service"] = step["action"] == "close"


def loops(net):
    """Among buses with supply, with all sources as one; transformers in parallel are no loop."""
    graph = nx.MultiGraph(create_nxgraph(net))
    core = {*net.ext_grid.bus, *net.trafo.hv_bus, *net.trafo.lv_bus}
    graph = nx.relabel_nodes(graph, dict.fromkeys(core, "source"))
    graph.remove_edges_from([edge for edge in nx.selfloop_edges(graph, keys=True) if edge[2][0] != "line"])
    fed = graph.subgraph(nx.node_connected_component(graph, "source"))
    return fed.number_of_edges() - len(fed) + 1


def confirm(net, result, faults, lowest_pu=0.9):
    """pandapower replays the steps: the fault stays dead, loops are as stated, and the end is radial and in limits."""
    net = copy.deepcopy(net)
    for number, step in enumerate(result["steps"], 1):
        operate(net, step)
        if number >= result["isolation_operations"]:
            lines = run(net).res_line.loc[faults]
            assert not (net.line.in_service[faults] & (lines.vm_from_pu.notna() | lines.vm_to_pu.notna())).any()
            assert loops(net) == step["loop"]
    if len(result["steps"]) < max(result["isolation_operations"], 1):  # otherwise the last step solved this state
        run(net)
    assert loops(net) == 0
    assert result["min_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-4)
    assert result["unsupplied_kw"] == pytest.approx(
        1e3 * ((net.load.p_mw * net.load.scaling).sum() - net.res_load.p_mw.sum()), abs=0.01
    )
    assert result["violations"] == []
    assert net.res_bus.vm_pu.min() >= lowest_pu - 1e-6
    assert not (net.res_line.loading_percent > 100.01).any()
    assert not (net.res_trafo.loading_percent > 100.1).any()


@pytest.fixture(scope="module")
def case33():
    return shared_net("case33bw"), read_network(content("case33bw"))


@pytest.mark.parametrize("line", range(37))
def test_every_fault_of_case33bw_matches_brute_force(case33, line):
    net, network = case33
    result = plan(network, f"line:{line}", all_lines=True)
    operations = result["switch_operations"] - result["isolation_operations"]
    assert (result["unsupplied_kw"], operations) == pytest.approx(
        best_restoration(net, line, 0.9, result["unsupplied_kw"])
    )
    assert operations == {6: 1, 3: 3, 21: 5}.get(line, operations)
    confirm(net, result, [line])


@pytest.mark.parametrize("name", ["mv_oberrhein", MV])
def test_pandapower_confirms_plans_on_networks_with_switches(name):
    net, network = shared_net(name), read_network(content(name))
    heads = net.line.index[net.line.from_bus.isin(net.trafo.lv_bus) | net.line.to_bus.isin(net.trafo.lv_bus)]
    restored_kw = 0
    for faults in [*([line] for line in (*heads[:4], *net.line.index[::37])), list(net.line.index[[5, 60]])]:
        result = plan(
            network,
            *(f"line:{line}" for line in faults),
            min_voltage_pu=0.95,
            time_used=(0.01 * n for n in count()).__next__,
        )
        confirm(net, result, faults, 0.95)
        restored_kw += result["restored_kw"]
    assert restored_kw > 5_000


empty_net = cache(pp.create_empty_network)  # a copy costs far less than a new one


def random_net(seed):
    random, net = np.random.default_rng(seed), copy.deepcopy(empty_net())
    size = int(random.integers(4, 14))
    pp.create_buses(net, size, 10)
    pp.create_ext_grid(net, 0)
    pairs = [(int(random.integers(max(bus - 3, 0), bus)), bus) for bus in range(1, size)]
    pairs += [random.choice(size, 2, replace=False) for _ in range(random.integers(5))]
    for number, (one, other) in enumerate(pairs):
        pp.create_line_from_parameters(
            net, one, other, random.uniform(0.3, 1.2), 0.5, 0.3, 0, 9, in_service=number < size - 1
        )
    pp.create_loads(net, range(1, size), random.uniform(0.1, 1, size - 1).round(2), 0.1)
    return net, random


@pytest.mark.parametrize("seed", range(30))
def test_random_feeders_match_brute_force(seed):
    net, random = random_net(seed)
    lowest_pu, line = run(net).res_bus.vm_pu.min() - 0.005, int(random.integers(len(net.bus) - 1))
    result = plan(converted(net), f"line:{line}", all_lines=True, min_voltage_pu=lowest_pu)
    assert (result["unsupplied_kw"], len(result["steps"]) - 1) == pytest.approx(best_restoration(net, line, lowest_pu))
    confirm(net, result, [line], lowest_pu)


@pytest.mark.parametrize("seed", range(30, 60))
def test_random_switches_and_faults_give_safe_plans(seed):
    net, random = random_net(seed)
    for index, line in net.line.iterrows():
        for bus in (line.from_bus, line.to_bus):
            if bus == 0 or not line.in_service or random.random() < 0.6:
                pp.create_switch(
                    net, bus, index, "l", closed=line.in_service or (bus == line.to_bus and random.random() < 0.5)
                )
    net.line.in_service = True
    lowest_pu, faults = (
        run(net).res_bus.vm_pu.min() - 0.01,
        random.choice(len(net.line), random.integers(1, 3), replace=False),
    )
    confirm(net, plan(converted(net), *(f"line:{it}" for it in faults), min_voltage_pu=lowest_pu), faults, lowest_pu)


def actions(result):
    return [f"{step['action']} {step['element']}" for step in result["steps"]]


def test_load_that_cannot_be_carried_is_listed_and_opened_before_the_tie_closes():
    result = plan(converted(two_feeders(0.08)), "line:0", all_lines=True)
    assert actions(result) == ["open line:0", "open line:1", "close line:3"]
    assert result["unsupplied"] == [{"element": "load:1", "demand_kw": 1000, "customers": 1, "reason": "limits"}]


@pytest.mark.parametrize("column", ["priority", "customers"])
@pytest.mark.parametrize("favoured", [1, 3])
def test_priorities_and_then_customers_decide_who_is_served(column, favoured):
    net = two_feeders(0.13)
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 10), 1, 0.2, 0.2, 0, 1)
    pp.create_load(net, 4, 1.0)
    network = converted(net)
    network = replace(network, injections=replace(network.injections, **{column: 1.0 + (np.arange(4) == favoured)}))
    assert [each["element"] for each in plan(network, "line:0", all_lines=True)["unsupplied"]] == [
        f"load:{4 - favoured}"
    ]


def test_a_fault_that_nothing_can_restore_is_only_isolated_and_says_why(case33):
    result = plan(case33[1], "line:0", all_lines=True)
    assert (actions(result), result["warnings"][0]["code"]) == (["open line:0"], "unsupplied_no_path")
    assert "source_tripped" in [warning["code"] for warning in plan(case33[1], "line:6")["warnings"]]


def test_a_faulted_bus_is_cut_out():
    result = plan(converted(two_feeders()), "bus:1", all_lines=True)
    assert actions(result) == ["open line:0", "open line:1"]
    assert [each["reason"] for each in result["unsupplied"]] == ["faulted_zone", "no_path"]


@pytest.mark.parametrize(
    ("tie_ka", "rating_mw", "mode", "off_kw"),
    [(0.08, 0.9, "rescheduled", 0), (1e-4, 2.1, "island", 0), (1e-4, 1.5, "island", 1000)],
)
def test_a_generator_is_rescheduled_or_carries_an_island_within_its_rating(tie_ka, rating_mw, mode, off_kw):
    net = two_feeders(tie_ka)
    pp.create_sgen(net, 2, 0, controllable=True, max_p_mw=rating_mw)
    result = plan(converted(net), "line:0", all_lines=True)
    (setting,) = result["dispatch"]
    assert (setting["mode"], result["unsupplied_kw"], result["violations"]) == (mode, off_kw, [])
    assert 0 < setting["power_kw"] <= 1e3 * rating_mw


def test_a_midday_pv_peak_is_not_missed():
    net = two_feeders(0.13)
    pp.create_sgen(net, 2, 0)
    network = converted(net)
    evening, noon = np.array([1e6, 1e6, 1e6, 0j]), np.array([2e5, 2e5, 2e5, -4e6 + 0j])
    assert plan(network, "line:0", all_lines=True, loading=Loading(["evening"], evening[None]))["unsupplied_kw"] == 0
    result = plan(network, "line:0", all_lines=True, loading=Loading(["noon", "evening"], np.array([noon, evening])))
    assert (result["planned_for"], result["unsupplied_kw"], result["violations"]) == ("evening", 1000, [])


def test_pick_up_is_added_to_restored_load_only():
    network = converted(two_feeders(0.13))
    loading = Loading([None], network.injections.power_va[None], pickup_w=np.full((1, 3), 1e6))
    result = plan(network, "line:0", all_lines=True, loading=loading)
    assert (result["unsupplied_kw"], result["cold_load_pickup_kw"]) == (1000, 1000)


def test_an_unbalanced_load_overloads_one_phase_of_the_tie():
    net = two_feeders(0.13)
    net.load.loc[1, "p_mw"] = 0.0
    pp.create_asymmetric_load(net, 2, p_a_mw=0.6)
    assert plan(converted(net), "line:0", all_lines=True)["unsupplied_kw"] == 600


def test_a_standing_violation_elsewhere_is_stated_and_costs_nobody_their_supply():
    net = two_feeders()
    pp.create_line_from_parameters(net, 0, pp.create_bus(net, 10), 1, 0.2, 0.2, 0, 0.05)
    pp.create_load(net, 4, 1.0)
    result = plan(converted(net), "line:0", all_lines=True)
    assert (result["unsupplied_kw"], [each["element"] for each in result["violations"]]) == (0, ["line:4"])


def test_the_same_seed_gives_the_same_plan(case33):
    assert plan(case33[1], "line:2", all_lines=True, seed=7) == plan(case33[1], "line:2", all_lines=True, seed=7)
