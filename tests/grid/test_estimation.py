import numpy as np
import pandapower as pp
from numpy.testing import assert_allclose

from app.grid.estimation import Measurement, estimate_state
from tests.grid.oracle import converted, run, two_feeders


def estimated_pu(net):
    """From pandapower's flow into the first line."""
    network, line = converted(net), run(net).res_line.iloc[0]
    measured = [
        Measurement("line:0", "p_kw", 1e3 * line.p_from_mw, 10),
        Measurement("line:0", "q_kvar", 1e3 * line.q_from_mvar, 10),
    ]
    power_va = network.injections.power_va
    flows, _ = estimate_state(network, network.devices.closed, power_va, 0.3 * np.abs(power_va), measured)
    return flows.voltage_pu[0, : len(net.bus), 0]


def test_an_idle_source_says_nothing_and_islands_of_one_bus_keep_their_voltage():
    net = two_feeders()
    pp.create_ext_grid(net, 2, vm_pu=1.06, in_service=False)
    loaded, empty, dead = pp.create_buses(net, 3, 10)
    pp.create_ext_grid(net, loaded, vm_pu=1.04)
    pp.create_ext_grid(net, empty, vm_pu=0.98)
    pp.create_loads(net, [loaded, dead], 0.5)
    assert_allclose(estimated_pu(net), net.res_bus.vm_pu, atol=1e-4)
