"""Two simulated 10 kV feeders with an open tie between their ends, as pandapower JSON."""

import json
from typing import Any

NETWORK = "demo.simulated"

_PLACES = [(0, 1), (1.2, 1), (2.4, 2), (4, 2), (5.6, 2), (7.2, 2), (2.4, 0), (4, 0), (5.6, 0), (7.2, 0), (8.4, 2)]
_LINES = [(1, 2), (2, 3), (3, 4), (4, 5), (1, 6), (6, 7), (7, 8), (8, 9), (9, 5)]  # the last is the tie
_LOADS = [(3, "demo.mixed", 140), (4, "demo.village", 180), (10, "demo.homes", 310), (7, "demo.offices", 12)]


def network_file() -> dict[str, Any]:
    cable = {"length_km": 3.0, "r_ohm_per_km": 0.64, "x_ohm_per_km": 0.35, "c_nf_per_km": 10, "max_i_ka": 0.095}
    steel = {"vk_percent": 4, "vkr_percent": 1, "shift_degree": 150}
    tables: dict[str, list[dict[str, Any]]] = {
        "bus": [
            {"vn_kv": {0: 50, 10: 0.4}.get(bus, 10), "geo": json.dumps({"type": "Point", "coordinates": place})}
            for bus, place in enumerate(_PLACES)
        ],
        "ext_grid": [{"bus": 0, "vm_pu": 1.02, "s_sc_max_mva": 500}],
        "trafo": [
            {"hv_bus": 0, "lv_bus": 1, "sn_mva": 5, "vn_hv_kv": 50, "vn_lv_kv": 10, **steel},
            {"hv_bus": 5, "lv_bus": 10, "sn_mva": 0.42, "vn_hv_kv": 10, "vn_lv_kv": 0.41, **steel},
        ],
        "line": [{"from_bus": one, "to_bus": other, **cable} for one, other in _LINES],
        "switch": [
            {"bus": bus, "element": line, "et": "l", "closed": (line, bus) != (len(_LINES) - 1, ends[0])}
            for line, ends in enumerate(_LINES)
            for bus in ends
        ]
        + [{"bus": 5, "element": 1, "et": "t", "closed": True}],
        "load": [{"bus": bus, "p_mw": 0.3, "q_mvar": 0.09} for bus, _, _ in _LOADS],
        "sgen": [{"bus": 9, "p_mw": 0.2}],
    }
    return {"_class": "pandapowerNet", "_object": {name: _frame(rows) for name, rows in tables.items()}}


def bindings() -> dict[str, Any]:
    loads = [
        {"element": f"load:{number}", "series": series_id, "customers": customers}
        for number, (_, series_id, customers) in enumerate(_LOADS)
    ]
    return {"bindings": [*loads, {"element": "sgen:0", "series": "demo.pv"}]}


def _frame(rows: list[dict[str, Any]]) -> dict[str, Any]:
    split = {"columns": list(rows[0]), "index": list(range(len(rows))), "data": [list(row.values()) for row in rows]}
    return {"_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}
