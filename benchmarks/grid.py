"""State forecasts and demand response, beside pandapower."""

import copy

import numpy as np
import pandapower as pp

from app.grid.demand_response import DemandResponse
from app.grid.limits import Limits
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.state import describe_state
from benchmarks.generated_network import generated_network
from benchmarks.report import median_seconds, report
from tests.grid.oracle import converted, optimal_deferral_kw, shared_net


def day_shape(steps):
    return 0.7 + 0.3 * np.sin(np.linspace(0, 2 * np.pi, steps))


def forecast_state(network, steps, three_phase=False):
    power_va, limits = np.outer(day_shape(steps), network.injections.power_va), Limits()
    flows = PowerFlow(network, three_phase).solve_switching(power_va, np.tile(network.devices.closed, (steps, 1)))
    return describe_state(network, flows, [None] * steps, limits, limits.narrowed(0.01, 10), details=False)


def main():
    net = shared_net("mv_oberrhein")
    network, scaling = converted(net), net.load.scaling.copy()

    def pandapower_loop():
        for factor in day_shape(96):
            net.load.scaling = factor * scaling
            pp.runpp(net, init="results")

    pp.runpp(net)
    own_s, peer_s = median_seconds(lambda: forecast_state(network, 96)), median_seconds(pandapower_loop, 3)
    report(f"96 steps of mv_oberrhein: {own_s:.3f} s against {peer_s:.2f} s", peer_s / own_s, "x", at_least=20)

    net.load.scaling, net.load.q_mvar = scaling, 0.0
    network, each = converted(net), np.ones(len(network.injections.names))

    def defer():
        return DemandResponse(
            PowerFlow(network), network.injections.power_va, 0.3 * each, each, Limits(0.99, 1.1, 70)
        ).solve()

    own_s, peer_s = (
        median_seconds(defer),
        median_seconds(lambda: optimal_deferral_kw(copy.deepcopy(net), 0.3, 0.99, 70), 3),
    )
    report(f"Demand response: {own_s:.3f} s against runopp's {peer_s:.2f} s", peer_s / own_s, "x", at_least=5)

    large = read_network(generated_network()[0])
    report("288 steps on 5,181 nodes", median_seconds(lambda: forecast_state(large, 288), 3), "s", at_most=3)
    report("  in three phases", median_seconds(lambda: forecast_state(large, 288, True), 1), "s")


if __name__ == "__main__":
    main()
