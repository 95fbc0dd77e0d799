"""pandapower, which the tests check against."""

import gzip
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks

from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from tests.shared_data import shared_file

MV, LV = "simbench_1-MV-rural--0-sw", "simbench_1-LV-rural1--0-sw"
BALANCED = ["case33bw", "cigre_mv_der", "cigre_lv", "mv_oberrhein", MV, LV]
BUILT = ["case33bw", "cigre_mv_der", "cigre_lv", "ieee_european_lv"]


@cache
def content(name):
    return gzip.decompress(shared_file(f"networks/{name}.json.gz").read_bytes())


def shared_net(name):
    return pp.from_json_string(content(name).decode())


def built_net(name):
    """Networks that come with pandapower, so that they need no shared data."""
    return {
        "case33bw": pandapower.networks.case33bw,
        "cigre_mv_der": lambda: pandapower.networks.create_cigre_network_mv(with_der="all"),
        "cigre_lv": pandapower.networks.create_cigre_network_lv,
        "ieee_european_lv": pandapower.networks.ieee_european_lv_asymmetric,
    }[name]()


def public_net(name):
    return built_net(name) if name in BUILT else shared_net(name)


def converted(net):
    return read_network(pp.to_json(net).encode())


def nominal_flows(network, three_phase=False):
    return PowerFlow(network, three_phase).solve(network.injections.power_va[None])


def run(net, **options):
    pp.runpp(net, numba=False, **options)
    return net


def loadings(net, network):
    """pandapower's, in our order; NaN for switches."""
    found = {
        f"{table}:{index}": value
        for table in ("line", "trafo")
        for index, value in net[f"res_{table}"].loading_percent.items()
    }
    return np.array([found.get(name, np.nan) for name in network.branches.names])


def small_net():
    """One of everything that the shared networks lack."""
    net = pp.create_empty_network()
    hv, *buses = (pp.create_bus(net, kv, index=10 * number) for number, kv in enumerate([110, 20, 20, 20, 20, 20]))
    pp.create_ext_grid(net, hv, vm_pu=1.02, s_sc_max_mva=1000, rx_max=0.1)
    pp.create_transformer_from_parameters(
        net,
        hv,
        buses[0],
        10,
        110,
        21,
        0.4,
        12,
        14,
        0.2,
        150,
        "lv",
        0,
        9,
        -9,
        1.5,
        tap_pos=-2,
        tap_changer_type="Ratio",
        parallel=2,
        df=0.9,
    )
    for one, other in ((0, 1), (1, 2), (0, 3)):
        pp.create_line_from_parameters(
            net, buses[one], buses[other], 4, 0.3, 0.35, 200, 0.2, g_us_per_km=2, parallel=1 + one
        )
    pp.create_switch(net, buses[3], buses[4], "b", z_ohm=0.5)
    pp.create_load(net, buses[1], 3, 1, const_z_p_percent=30, const_i_p_percent=20, const_z_q_percent=60, scaling=0.8)
    pp.create_load(net, buses[4], 2, 0.5)
    pp.create_load(net, buses[4], 9, 9, in_service=False)
    pp.create_gen(net, buses[2], 1.5, vm_pu=1.02)
    pp.create_storage(net, buses[3], -0.4, 1, q_mvar=0.1)
    pp.create_shunt(net, buses[0], -0.5, 0.01, vn_kv=21, step=2, max_step=2)
    return net


def optimal_deferral_kw(net, flexibility, lowest_pu, loading_pct):
    load = net.load
    load.p_mw, load.scaling = load.p_mw * load.scaling, 1.0
    load["controllable"], load["max_p_mw"], load["min_p_mw"] = True, load.p_mw, (1 - flexibility) * load.p_mw
    load["min_q_mvar"] = load["max_q_mvar"] = load.q_mvar
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = lowest_pu, 1.1
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = float(loading_pct)
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_poly_costs(net, load.index, "load", cp1_eur_per_mw=-1.0)
    pp.runopp(net, calculate_voltage_angles=False, init="flat", numba=False)
    return 1e3 * (load.p_mw.sum() - net.res_load.p_mw.sum())


def two_feeders(tie_ka=1.0):
    """Buses 1 and 2 hang on line 0, bus 3 on line 2; line 3 is the open tie from 3 to 1."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 10)
    pp.create_ext_grid(net, 0)
    for one, other, rated_ka in ((0, 1, 1), (1, 2, 1), (0, 3, 1), (3, 1, tie_ka)):
        pp.create_line_from_parameters(net, one, other, 1, 0.2, 0.2, 0, rated_ka, in_service=one != 3)
    pp.create_loads(net, [1, 2, 3], 1.0)
    return net
