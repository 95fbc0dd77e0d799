"""The town's network as pandapower JSON, with its bindings and its reported switch states."""

import json
import math
from typing import Any

from app.cli.simulation import town
from app.cli.simulation.town import BAR_A, BAR_B, GRID, SITES

NETWORK = "demo.simulated"

_SOLAR_BUS, _OFFICE_BUS = "Long Acre solar 400 V", "Office Park 400 V"
_LOW_VOLTAGE_KM = {_SOLAR_BUS: (7.4, 6.2), _OFFICE_BUS: (2.4, 3.8)}
_PLACES_KM = town.PRIMARY_KM | {site.name: site.place_km for site in SITES} | _LOW_VOLTAGE_KM
_BUS = {name: number for number, name in enumerate(_PLACES_KM)}
_LINES = [(site.after, site.name, site.rating_ka) for site in SITES] + [(*ends, 0.09) for ends in town.TIES]
# By where it stands and where its line leads: the line's number.
_SWITCHES = {ends: line for line, (one, other, _) in enumerate(_LINES) for ends in ((one, other), (other, one))}
_TRANSFORMERS = (
    ("Wrenfield T1", GRID, BAR_A, 10, 8),
    ("Wrenfield T2", GRID, BAR_B, 10, 8),
    ("Long Acre solar transformer", town.SOLAR_SITE, _SOLAR_BUS, 0.63, 4),
    ("Office Park transformer", "Office Park", _OFFICE_BUS, 0.63, 4),
)


def network_file() -> dict[str, Any]:
    tables: dict[str, list[dict[str, Any]]] = {
        "bus": [
            {"name": name, "vn_kv": _voltage_kv(name), "geo": json.dumps({"type": "Point", "coordinates": place})}
            for name, place in _PLACES_KM.items()
        ],
        "ext_grid": [{"name": "Wrenfield grid supply", "bus": _BUS[GRID], "vm_pu": 1.03, "s_sc_max_mva": 500}],
        "trafo": [_transformer(*each) for each in _TRANSFORMERS],
        "line": [_line(*each) for each in _LINES],
        "switch": _switches(),
        "load": [
            {
                "name": f"{site.name} load",
                "bus": _BUS[_OFFICE_BUS if site.series == "demo.offices" else site.name],
                "p_mw": site.peak_kw / 1_000,
                "q_mvar": 0.3 * site.peak_kw / 1_000,
            }
            for site in SITES
        ],
        "sgen": [{"name": "Long Acre solar field", "bus": _BUS[_SOLAR_BUS], "p_mw": 0.2}],
    }
    return {"_class": "pandapowerNet", "_object": {name: _frame(rows) for name, rows in tables.items()}}


def bindings() -> dict[str, Any]:
    loads = [
        {"element": f"load:{number}", "series": site.series, "customers": site.customers}
        for number, site in enumerate(SITES)
    ]
    heads = [
        {"element": f"line:{number}", "series": town.feeder_series(site.feeder)}
        for number, site in enumerate(SITES)
        if site.after in town.PRIMARY_KM
    ]
    return {"bindings": [*loads, {"element": "sgen:0", "series": "demo.pv"}], "feeders": heads}


def switch_states(time: str) -> dict[str, Any]:
    numbers = {ends: number for number, ends in enumerate(_SWITCHES)}
    return {
        "states": [
            {"element": f"switch:{numbers[ends]}", "closed": closed, "time": time}
            for ends, closed in town.MOVED.items()
        ]
    }


def _voltage_kv(bus: str) -> float:
    return 33 if bus == GRID else 0.4 if bus in _LOW_VOLTAGE_KM else 11


def _transformer(name: str, high: str, low: str, rating_mva: float, vk_percent: float) -> dict[str, Any]:
    return {
        "name": name,
        "hv_bus": _BUS[high],
        "lv_bus": _BUS[low],
        "sn_mva": rating_mva,
        "vn_hv_kv": _voltage_kv(high),
        "vn_lv_kv": _voltage_kv(low),
        "vk_percent": vk_percent,
        "vkr_percent": 0.8,
        "shift_degree": 150,
    }


def _line(one: str, other: str, rating_ka: float) -> dict[str, Any]:
    return {
        "name": f"{one} to {other}",
        "from_bus": _BUS[one],
        "to_bus": _BUS[other],
        "length_km": round(math.dist(_PLACES_KM[one], _PLACES_KM[other]), 2),
        "r_ohm_per_km": round(0.05 / rating_ka, 3),
        "x_ohm_per_km": 0.1,
        "c_nf_per_km": 250,
        "max_i_ka": rating_ka,
    }


def _switches() -> list[dict[str, Any]]:
    def switch(name: str, bus: str, kind: str, element: int, closed: bool) -> dict[str, Any]:
        return {"name": name, "bus": _BUS[bus], "et": kind, "element": element, "closed": closed}

    return [
        *(
            switch(f"{here} towards {there}", here, "l", line, (there, here) not in town.TIES)
            for (here, there), line in _SWITCHES.items()
        ),
        *(
            switch(f"{name} {side} breaker", bus, "t", number, True)
            for number, (name, high, low, *_) in enumerate(_TRANSFORMERS)
            for side, bus in (("HV", high), ("LV", low))
        ),
        switch("Wrenfield bus coupler", BAR_A, "b", _BUS[BAR_B], False),
    ]


def _frame(rows: list[dict[str, Any]]) -> dict[str, Any]:
    split = {"columns": list(rows[0]), "index": list(range(len(rows))), "data": [list(row.values()) for row in rows]}
    return {"_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}
