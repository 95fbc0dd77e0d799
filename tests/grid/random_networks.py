"""Small simulated networks with a random mix of the fields that change a power flow."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

empty_net = cache(pp.create_empty_network)  # making one takes far longer than copying it


def tap(rng, sides):
    changer = rng.choice(["Ratio", "Ratio", "Ratio", "Symmetrical", "Ideal", "Tabular", None])
    return {
        "tap_side": rng.choice(sides),
        "tap_neutral": rng.choice([0, 0, 0, 1, np.nan]) if changer != "Ideal" else 0,
        "tap_min": -3,
        "tap_max": 3,
        "tap_pos": int(rng.integers(-3, 4)),
        "tap_step_percent": rng.uniform(0.5, 2) if changer != "Ideal" else np.nan,
        "tap_step_degree": rng.choice([0, 0, np.nan, 20]) if changer != "Ideal" else 0.5,
        "tap_changer_type": changer,
    }


def three_windings(net, buses, **more):
    ratings, pairs, losses = (110, 20.5, 10, 40, 25, 15), (10.4, 5.5, 13), (0.28, 0.32, 0.35, 20, 0.08)
    return pp.create_transformer3w_from_parameters(net, *buses, *ratings, *pairs, *losses, 150, 150, **more)


def balanced_net(seed):
    """Bus 0 feeds busbars 1 (20 kV) and 2 (10 kV) through three windings, and busbar 3 through two. 4-6 are a ring."""
    rng, net = np.random.default_rng(seed), deepcopy(empty_net())

    def often(share=0.5):
        return bool(rng.random() < share)

    def somewhere():
        return int(rng.integers(4, 7))

    pp.create_buses(net, 8, [110, 20, 10, 20, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0, rng.uniform(0.99, 1.03), s_sc_max_mva=2000, rx_max=0.1)
    at_star, changer = often(0.3), tap(rng, ["hv", "mv", "lv"])
    at_star &= changer["tap_changer_type"] != "Ideal"  # which pandapower cannot solve
    three_windings(net, (0, 1, 2), tap_at_star_point=at_star, **changer)
    pp.create_transformer_from_parameters(
        net,
        0,
        3,
        16,
        110,
        20,
        0.4,
        11,
        14,
        0.1,
        150 + rng.choice([0, 0, 1.5]),
        parallel=1 + often(),
        **tap(rng, ["hv", "lv"]),
    )
    steps = np.arange(-3, 4)
    table = {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + steps / 90, "angle_deg": steps / 5 * often()}
    table |= {f"vk{side}_percent": uk + steps / 4 for side, uk in (("", 11), ("_hv", 10), ("_mv", 7), ("_lv", 12))}
    table |= {f"vkr{side}_percent": 0.3 + steps / 50 for side in ("", "_hv", "_mv", "_lv")}
    net["trafo_characteristic_table"] = pd.DataFrame(table)
    for transformers in (net.trafo, net.trafo3w):
        if often(0.3):
            transformers["tap_dependency_table"], transformers["id_characteristic_table"] = True, 0
    pp.create_lines_from_parameters(net, [1, 4, 5, 3], [4, 5, 6, 6], rng.uniform(1, 4, 4), 0.3, 0.2, 250, 0.3)
    net.line["temperature_degree_celsius"] = rng.uniform(0, 80, 4)
    if often():
        net.line["alpha"] = 0.0039
    pp.set_user_pf_options(net, consider_line_temperature=often())
    pp.create_switch(net, 5, 2, "l", closed=often())
    pp.create_switch(net, 2, 0, "t3", closed=often(0.8))
    shunts = dict.fromkeys(("bf_pu", "bt_pu"), 0.01 * often()) | dict.fromkeys(("gf_pu", "gt_pu"), 0.002 * often())
    pp.create_impedance(net, somewhere(), 7, 0.01, rng.uniform(0.02, 0.1), 10, **shunts)
    pp.create_loads(net, [2, 4, 5, 6, 7], rng.uniform(0.3, 2.5, 5) * [4, 1, 1, 1, 1], rng.uniform(0, 0.6, 5))
    pp.create_ward(net, somewhere(), *rng.uniform(-0.5, 0.8, 4), in_service=often(0.7))
    pp.create_xward(net, somewhere(), *rng.uniform(0, 0.5, 4), 1, 15, 1.01, in_service=often())
    pp.create_motor(net, somewhere(), 0.8, 0.85, 93, rng.uniform(40, 100), scaling=0.9, in_service=often(0.7))
    pp.create_shunt(net, somewhere(), -0.3, 0.002, 21, int(rng.integers(1, 3)), 2)
    if often():
        net.shunt["step_dependency_table"], net.shunt["id_characteristic_table"] = True, 0
        powers = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.2, -1.1], "p_mw": [0.001, 0.004]}
        net["shunt_characteristic_table"] = pd.DataFrame(powers)
    for _ in range(rng.integers(3)):
        pp.create_gen(net, 7, rng.uniform(0.2, 1), 1.0)
    return net


def unbalanced_net(seed, group):
    rng, net = np.random.default_rng(seed), deepcopy(empty_net())
    pp.create_buses(net, 3, [20, 0.4, 0.4])
    pp.create_ext_grid(net, 0, s_sc_max_mva=1e6, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    zero = {"vk0_percent": rng.uniform(2, 5), "vkr0_percent": rng.uniform(0.3, 1), "mag0_rx": rng.uniform(0, 0.3)}
    zero |= {"mag0_percent": rng.choice([100, 1e4]), "si0_hv_partial": rng.uniform(0.5, 0.9), "vector_group": group}
    pp.create_transformer_from_parameters(net, 0, 1, 0.25, 20, 0.4, 1.2, 4, 0, 0, 0 if group == "YNyn" else 150, **zero)
    zero = {"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 100}
    pp.create_line_from_parameters(net, 1, 2, 0.15, 0.2, 0.08, 200, 0.27, **zero)
    for kind in ("wye", "delta"):
        pp.create_asymmetric_load(net, 2, *rng.uniform(0, 0.03, 3), *rng.uniform(0, 0.008, 3), type=kind)
    return net
