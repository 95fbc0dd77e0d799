import numpy as np
import pytest

from app.grid.demand_response import DemandResponse
from app.grid.limits import Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from tests.grid.oracle import content, converted, optimal_deferral_kw, run, shared_net


def defer(network, flexibility, costs=1.0, scale=1.0, **limits):
    each = np.ones(len(network.injections.names))
    solver = PowerFlow(network, three_phase=True)
    return DemandResponse(
        solver, scale * network.injections.power_va, flexibility * each, costs * each, Limits(**limits)
    ).solve()


@pytest.fixture(scope="module")
def case33():
    return read_network(content("case33bw"))


@pytest.mark.parametrize(("lowest_pu", "flexibility", "least_kw"), [(0.92, 0.1, 124.1), (0.95, 0.7, 643.7)])
def test_the_known_optima_of_case33bw(case33, lowest_pu, flexibility, least_kw):
    deferral, net = defer(case33, flexibility, min_voltage_pu=lowest_pu), shared_net("case33bw")
    assert deferral.reductions_w.sum() / 1e3 == pytest.approx(least_kw, abs=0.1)
    net.load.scaling = 1 - deferral.reductions_w / 1e6 / net.load.p_mw
    assert net.load.scaling.min() >= 1 - flexibility - 1e-9
    assert run(net).res_bus.vm_pu.min() >= lowest_pu


def test_equal_shares_need_more_and_the_far_end_is_most_effective(case33):
    deferral = defer(case33, 0.1, min_voltage_pu=0.92)
    assert (deferral.uniform_w / 1e3, deferral.available_w / 1e3) == pytest.approx((273.8, 371.5), abs=0.1)
    assert deferral.effectiveness[0]["element"] == "bus:17"


def test_a_dear_load_is_spared(case33):
    assert defer(case33, 0.2, np.where(np.arange(32) == 16, 100, 1), min_voltage_pu=0.92).reductions_w[16] == 0


def test_too_little_flexibility_gives_the_best_that_can_be_done(case33):
    deferral = defer(case33, 0.02, min_voltage_pu=0.95)
    assert (deferral.outcome.within_limits[0], deferral.uniform_w) == (False, None)
    assert deferral.reductions_w.sum() == pytest.approx(deferral.available_w, rel=1e-3)


def test_a_load_too_heavy_to_solve_is_brought_back(case33):
    outcome = defer(case33, 0.9, scale=4).outcome
    assert outcome.within_limits[0]
    assert outcome.overall()["min_voltage_pu"] == pytest.approx(0.9, abs=1e-4)


def test_nothing_is_deferred_where_it_is_not_needed_or_would_not_help(case33):
    assert defer(case33, 0.5).reductions_w.sum() == 0
    assert defer(case33, 0.5, max_voltage_pu=0.99).reductions_w.sum() == 0


def test_unbalanced_deferral_holds_in_every_phase():
    deferral = defer(read_network(content("ieee_european_lv")), 0.8, min_voltage_pu=1.01)
    assert deferral.outcome.overall()["min_voltage_pu"] == pytest.approx(1.01, abs=1e-4)
    assert deferral.outcome.within_limits[0]


@pytest.mark.parametrize(("name", "lowest_pu"), [("mv_oberrhein", 0.99), ("case33bw", 0.975)])
def test_it_matches_pandapowers_optimal_power_flow_radial_and_meshed(name, lowest_pu):
    """runopp cannot tie Q to P, so the loads are given none."""
    net = shared_net(name)
    net.load.q_mvar, net.line.in_service = 0.0, True
    deferral = defer(converted(net), 0.3, max_loading_pct=70, min_voltage_pu=lowest_pu)
    assert deferral.outcome.within_limits[0]
    assert deferral.reductions_w.sum() / 1e3 == pytest.approx(optimal_deferral_kw(net, 0.3, lowest_pu, 70), rel=0.005)
