"""A small network in power-grid-model JSON."""

import json

PGM = {
    "node": [{"id": number, "u_rated": 10_000} for number in (7, 3, 5)] + [{"id": 9, "u_rated": 400}],
    "line": [
        {
            "id": 20 + n,
            "from_node": a,
            "to_node": b,
            "from_status": 1,
            "to_status": on,
            "r1": 1,
            "x1": 1,
            "c1": 1e-6,
            "tan1": 0,
            "i_n": 100,
        }
        for n, (a, b, on) in enumerate([(7, 3, 1), (3, 5, 1), (7, 5, 0)])
    ],
    "transformer": [
        {"id": 30, "from_node": 5, "to_node": 9, "from_status": 1, "to_status": 1, "u1": 10_000, "u2": 400, "sn": 4e5}
        | {"uk": 0.04, "pk": 4e3, "i0": 0.01, "p0": 500, "winding_from": 2, "winding_to": 1, "clock": 5, "tap_side": 0}
        | {"tap_pos": 1, "tap_min": -2, "tap_max": 2, "tap_nom": 0, "tap_size": 250}
    ],
    "source": [{"id": 40, "node": 7, "status": 1, "u_ref": 1.03, "sk": 2e8}],
    "sym_gen": [{"id": 50, "node": 3, "status": 1, "type": 2, "p_specified": 3e5, "q_specified": 1e4}],
    "asym_load": [
        {"id": 60, "node": 9, "status": 1, "type": 0, "p_specified": [9e4, 3e4, 0], "q_specified": [0, 1e4, 0]}
    ],
}


def pgm_file(**changes):
    return json.dumps(
        {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": PGM | changes}
    ).encode()
