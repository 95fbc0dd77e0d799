"""Simulated inputs."""

import numpy as np

from tests.api.calls import hour

_CABLE = {"r1": 3.0, "x1": 1.0, "c1": 0.0, "tan1": 0.0, "i_n": 100.0}
_RING = {
    "node": [{"id": node, "u_rated": 10_000} for node in (1, 2, 3)],
    "line": [
        {"id": line, "from_node": one, "to_node": other, "from_status": closed, "to_status": closed, **_CABLE}
        for line, one, other, closed in ((4, 1, 2, 1), (5, 1, 3, 1), (6, 2, 3, 0))
    ],
    "source": [{"id": 7, "node": 1, "status": 1, "u_ref": 1.0}],
    "sym_load": [{"id": 8, "node": 2, "status": 1, "type": 0, "p_specified": 3e5, "q_specified": 1e5}],
}
RING = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": _RING}


def transformer_csv(days):
    """Half hours with a morning and an evening peak, and errors that last."""
    hours = np.arange(48 * days) / 2
    morning, evening = (np.exp(-(((hours % 24 - at) / width) ** 2)) for at, width in ((8, 1.8), (18, 2.6)))
    daytime = np.sin(np.pi * (hours % 24) / 24) ** 2
    noise = np.convolve(np.random.default_rng(3).normal(0, 0.02, len(hours)), 0.9 ** np.arange(48))[: len(hours)]
    load = (120 + 70 * daytime + 70 * morning + 205 * evening) * (1 + noise)
    return "time,load\n" + "".join(f"{hour(at)},{value:.1f}\n" for at, value in zip(hours, load, strict=True))
