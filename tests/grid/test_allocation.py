import numpy as np
import pandapower as pp
import pytest

from app.grid.allocation import Allocation, Meter
from app.grid.limits import Limits
from app.grid.metered_switching import arrangement
from app.grid.power_flow import PowerFlow
from app.grid.risks import violation_risks
from tests.grid.oracle import built_net, converted, run, two_feeders


def allocation_of(network, meters, bound=(), closed=None, three_phase=False):
    power_va, names = network.injections.power_va, network.injections.names
    meters = [Meter(network.place(name, "branches", ""), *rest) for name, *rest in meters]
    closed = network.devices.closed if closed is None else closed
    tangents = power_va.imag / np.where(power_va.real, power_va.real, 1)
    return Allocation(PowerFlow(network, three_phase), closed, meters, ~np.isin(names, bound), tangents)


def allocated(network, meters, values, **options):
    power_va = np.tile(network.injections.power_va, (len(values), 1))
    return allocation_of(network, meters, **options).allocate(power_va, np.array(values, dtype=float))


def solved_with(net, network, power_va):
    loads = power_va[[network.place(f"load:{index}", "injections", "") for index in net.load.index]] / 1e6
    net.load.p_mw, net.load.q_mvar = loads.real, loads.imag
    return run(net)


def switched(network, **positions):
    closed = network.devices.closed.copy()
    for name, position in positions.items():
        closed[network.place(name.replace("_", ":"), "devices", "")] = position
    return closed


def test_nested_meters_read_their_values_in_pandapower():
    net = built_net("case33bw")
    pp.create_sgen(net, 24, 0.3)
    network = converted(net)
    # The head, a lateral in amperes, and the far end of a line within that lateral.
    meters = [("line:0",), ("line:24", True), ("line:29", False, 1)]
    values = np.random.default_rng(0).uniform([2e6, 50, 1e5], [7e6, 90, 4e5], (4, 3))
    found = allocated(network, meters, values, bound=["load:2"])
    assert not found.missed.any()
    for power_va, wanted in zip(found.power_va, values, strict=True):
        lines = solved_with(net, network, power_va).res_line
        read = [1e6 * lines.p_from_mw[0], 1e3 * lines.i_from_ka[24], -1e6 * lines.p_to_mw[29]]
        assert read == pytest.approx(wanted, rel=0.002)
        factors = power_va / network.injections.power_va
        assert factors[[2, -1]].tolist() == [1, 1]
        assert factors[[0, 1, 3, 20]] == pytest.approx(factors[0].real)


@pytest.mark.parametrize(("end", "column", "amperes"), [(None, "i_hv_ka", 110), (1, "i_lv_ka", 600)])
def test_a_transformer_is_metered_on_either_side(end, column, amperes):
    net = built_net("cigre_mv_der")
    network = converted(net)
    found = allocated(network, [("trafo:0", True, end)], [[amperes]])
    assert 1e3 * solved_with(net, network, found.power_va[0]).res_trafo[column][0] == pytest.approx(amperes, rel=0.002)


def test_the_direction_is_from_the_source_however_the_line_is_drawn():
    net = two_feeders()
    net.line.loc[0, ["from_bus", "to_bus"]] = np.array([1, 0], dtype=net.line.from_bus.dtype)
    pp.create_sgen(net, 2, 3)
    network = converted(net)
    found = allocated(network, [("line:0",)], [[-1e6]])
    assert solved_with(net, network, found.power_va[0]).res_line.p_to_mw[0] == pytest.approx(-1, rel=0.002)
    assert allocated(network, [("line:0", True)], [[50], [400]]).ambiguous.tolist() == [[True], [False]]


def test_meters_that_cannot_be_used_are_told_apart():
    network = converted(two_feeders())
    meters = [("line:0",), ("line:1",), ("line:3",)]
    assert allocation_of(network, meters, ["load:0"]).unusable == {0: "no_loads", 2: "open"}
    assert allocation_of(network, meters, closed=switched(network, line_3=True)).unusable == {0: "loop", 2: "loop"}
    assert allocation_of(network, meters[1:2], closed=switched(network, line_0=False)).unusable == {0: "open"}


def test_a_flow_that_cannot_be_is_missed_and_not_made_lighter():
    network = converted(two_feeders())
    found = allocated(network, [("line:0",)], [[1e6], [1e9], [0]])
    assert found.missed[:, 0].tolist() == [False, True, False]
    assert PowerFlow(network).solve(found.power_va).converged.tolist() == [True, False, True]


def test_only_a_transfer_changes_the_arrangement():
    network = converted(two_feeders())
    usual, moved = network.devices.closed, switched(network, line_2=False, line_3=True)
    assert np.array_equal(*(arrangement(network, closed, [1]) for closed in (usual, moved)))
    assert not np.array_equal(*(arrangement(network, closed, [0]) for closed in (usual, moved)))


def risks_of(network, paths_va, limits, closed=None):
    closed = np.tile(network.devices.closed if closed is None else closed, (paths_va.shape[1], 1))
    times = [str(step) for step in range(len(closed))]
    risks = violation_risks(PowerFlow(network), paths_va.__getitem__, len(paths_va), closed, limits, times, float)
    return {(it["element"], it["kind"]): (it["probability"], it["first_time"]) for it in risks}


def test_risks_count_the_paths_that_violate_in_pandapower(monkeypatch):
    monkeypatch.setattr("app.grid.risks.VALUES_AT_ONCE", 50)  # several batches, the last of them short
    net = two_feeders()
    network = converted(net)
    paths_va = np.random.default_rng(1).uniform(0.5e6, 2e6, (10, 3, 3)).astype(complex)
    seen = {}
    for path, step in np.ndindex(10, 3):
        solved_with(net, network, paths_va[path, step])
        for line in net.res_line.index[net.res_line.loading_percent > 17]:
            seen.setdefault((f"line:{line}", "overload"), []).append((path, step))
        for bus in net.res_bus.index[net.res_bus.vm_pu < 0.991]:
            seen.setdefault((f"bus:{bus}", "undervoltage"), []).append((path, step))
    expected = {key: (len(dict(when)) / 10, str(min(step for _, step in when))) for key, when in seen.items()}
    assert len([probability for probability, _ in expected.values() if probability < 1]) >= 2
    assert risks_of(network, paths_va, Limits(0.991, 1.1, 17)) == expected


def test_paths_without_an_answer_or_a_supply_are_risks():
    network = converted(two_feeders())
    paths_va = np.full((4, 2, 3), 1e6, dtype=complex)
    paths_va[0, 1, 0], paths_va[1, 0, 0] = 1e10, 2e7
    assert risks_of(network, paths_va, Limits(), switched(network, line_2=False)) == {
        ("bus:3", "unsupplied"): (1, "0"),
        ("line:0", "overload"): (0.5, "0"),
        (None, "not_converged"): (0.25, "1"),
    }
