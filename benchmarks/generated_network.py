"""A simulated 13.2 kV network of the size of that of López, Rider and Wu, as power-grid-model JSON."""

import json
from itertools import count

import numpy as np

NODES, TRANSFORMERS, FEEDERS = 5_181, 955, 5
RATING_VA, PEAK_W = 85e3, 31e3  # of each transformer


def generated_network(closed_switches=32, open_switches=14):
    """The file, its switches at the feeders' heads, and the generators. Loads are unbalanced, and at their peak."""
    random, ids = np.random.default_rng(0), count()
    data = {kind: [] for kind in ("node", "line", "link", "transformer", "source", "asym_load", "sym_gen")}

    def add(kind, **attributes):
        data[kind].append({"id": next(ids), **attributes})
        return data[kind][-1]["id"]

    def branch(kind, one, other, closed=1, **attributes):
        return add(kind, from_node=one, to_node=other, from_status=closed, to_status=closed, **attributes)

    def transformer(one, other, u1, u2, sn, uk, tap_pos=0):
        taps = {"tap_side": 0, "tap_pos": tap_pos, "tap_min": -9, "tap_max": 9, "tap_nom": 0, "tap_size": u1 / 100}
        windings = {"winding_from": 2, "winding_to": 1, "clock": 1}
        branch("transformer", one, other, u1=u1, u2=u2, sn=sn, uk=uk, pk=sn * uk / 8, i0=0, p0=0, **taps, **windings)

    def line(one, other):
        branch("line", one, other, r1=0.008, x1=0.014, c1=4e-10, tan1=0, r0=0.016, x0=0.05, c0=2e-10, tan0=0, i_n=420)

    busbars = []
    for rating_va in (40e6, 60e6):
        add("source", node=(grid := add("node", u_rated=138e3)), status=1, u_ref=1.0, sk=5e9)
        busbars.append(add("node", u_rated=13.2e3))
        transformer(grid, busbars[-1], 138e3, 13.2e3, rating_va, 0.1, tap_pos=-3)
    zones, heads = [], []
    for number, part in enumerate(np.array_split(range(NODES - TRANSFORMERS - 4), closed_switches)):
        nodes = [add("node", u_rated=13.2e3) for _ in part]
        for place in range(1, len(nodes)):
            line(nodes[random.integers(max(place - 8, 0), place)], nodes[place])
        upstream = zones[number % FEEDERS :: FEEDERS][-max(2, closed_switches // 50) :]
        if number < FEEDERS:
            heads.append(f"link:{branch('link', busbars[number >= 2], nodes[0])}")
        else:
            branch("link", upstream[random.integers(len(upstream))][-1], nodes[0])
        zones.append(nodes)
    while len(data["link"]) < closed_switches + open_switches:
        one, other = random.choice(len(zones), 2, replace=False)
        if (one - other) % FEEDERS:
            branch("link", int(random.choice(zones[one])), int(random.choice(zones[other])), closed=0)
    for node in random.choice(np.concatenate(zones), TRANSFORMERS, replace=False).tolist():
        transformer(node, low := add("node", u_rated=400), 13.2e3, 400, RATING_VA, 0.035)
        phases_w = PEAK_W * random.dirichlet([25] * 3)
        add("asym_load", node=low, status=1, type=0, p_specified=list(phases_w), q_specified=list(0.4 * phases_w))
    idle = {"status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
    generators = [f"sym_gen:{add('sym_gen', node=zones[-1 - 2 * number][-2], **idle)}" for number in range(3)]
    document = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
    return json.dumps(document).encode(), heads, generators
