"""Networks that pandapower.to_json wrote, in its versions 2 and 3."""

import json
import math
from contextlib import suppress
from typing import Any

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.network import STIFF_VA, Network, some_of
from app.grid.readers.builder import Builder, Injection, phase_shares
from app.grid.readers.pandapower_branches import add_branches
from app.grid.readers.rows import Row, is_table, rows_of

_INJECTIONS = {
    **dict.fromkeys(("load", "asymmetric_load"), "load"),
    **dict.fromkeys(("sgen", "asymmetric_sgen", "gen"), "generator"),
    "storage": "storage",
}
_MODELLED = {"bus", "line", "trafo", "switch", "shunt", "ext_grid", *_INJECTIONS}
_WEATHER_DRIVEN = ("pv", "wp", "wt", "wind", "solar")


def read_pandapower(net: dict[str, Any]) -> Network:
    builder = Builder("pandapower", Row("network", 0, net).number("f_hz", 50, positive=True))
    _refuse_other_elements(net, builder)
    tables = {table: list(rows_of(net, table)) for table in _MODELLED}
    places = {row.index: row for row in rows_of(net, "bus_geodata")}
    if odd := [row.name[:60] for rows in tables.values() for row in rows if not isinstance(row.index, int)]:
        raise InvalidInputError(f"{some_of(odd)} have an index that is no whole number. Number them anew.")
    for row in tables["bus"]:
        rated_v = 1e3 * row.number("vn_kv", positive=True)
        builder.bus(row.name, row.index, rated_v, row.flag("in_service", True), _position(row, places.get(row.index)))
    add_branches(builder, tables)
    for row in (*tables["ext_grid"], *(row for row in tables["gen"] if row.flag("slack"))):
        _add_source(builder, row)
    for row in tables["shunt"]:
        _add_shunt(builder, row)
    for table in _INJECTIONS:
        builder.injections += [_injection(builder, row) for row in tables[table] if not row.flag("slack")]
    builder.labels = {row.name: row.text("name")[:100] for rows in tables.values() for row in rows if row.text("name")}
    return builder.build()


def _refuse_other_elements(net: dict[str, Any], builder: Builder) -> None:
    """An element is told from a table of costs or results by being in or out of service."""
    others = [table for table, entry in net.items() if is_table(entry) and table not in _MODELLED]
    rows = [row for table in others if not table.startswith("res_") for row in rows_of(net, table)]
    elements = [row for row in rows if "in_service" in row.cells]
    if active := [row.name[:60] for row in elements if row.flag("in_service", True)]:
        raise InvalidInputError(
            f"{some_of(active)} cannot be modelled. Replace them with lines, two-winding transformers, loads, "
            "generators or shunts, or take them out of service."
        )
    if idle := [row.name[:60] for row in elements]:
        builder.notices.append(
            Notice("not_modelled", f"{some_of(idle)} are out of service, and cannot be switched in.")
        )


def _position(bus: Row, geodata: Row | None) -> tuple[float, float]:
    with suppress(ValueError, TypeError, KeyError, InvalidInputError, RecursionError):
        geo = bus.cells.get("geo")
        point = geodata or Row(
            "",
            0,
            dict(zip("xy", (json.loads(geo) if isinstance(geo, str) else geo or {})["coordinates"], strict=False)),
        )
        return point.number("x"), point.number("y")
    return math.nan, math.nan


def _add_source(builder: Builder, row: Row) -> None:
    bus, _, in_service = builder.bus_at(row.reference("bus"), row.name)
    attributes = {
        "node": bus,
        "status": in_service and row.flag("in_service", True),
        "u_ref": row.number("vm_pu", 1, positive=True),
        "u_ref_angle": math.radians(row.number("va_degree", 0)),
        "sk": STIFF_VA,
    }
    strength_va = 1e6 * row.number("s_sc_max_mva", math.inf, positive=True)
    in_fault = {"sk": min(strength_va, STIFF_VA), "rx_ratio": abs(row.number("rx_max", 0.1))}
    builder.add("source", row.name, attributes, short_circuit=in_fault)


def _add_shunt(builder: Builder, row: Row) -> None:
    if row.flag("step_dependency_table"):
        raise InvalidInputError(f"{row.name} has a table of steps, which cannot be modelled. Give its present power.")
    bus, rated_v, _ = builder.bus_at(row.reference("bus"), row.name)
    per_mw = 1e6 * row.number("step", 1) / (1e3 * row.number("vn_kv", rated_v / 1e3, positive=True)) ** 2
    g, b = per_mw * row.number("p_mw", 0), -per_mw * row.number("q_mvar")
    attributes = {"node": bus, "status": row.flag("in_service", True), "g1": g, "b1": b, "g0": g, "b0": b}
    builder.add("shunt", row.name, attributes, short_circuit={"status": 0})


def _injection(builder: Builder, row: Row) -> Injection:
    kind, (bus, _, in_service) = _INJECTIONS[row.table], builder.bus_at(row.reference("bus"), row.name)
    scale = 1e6 * row.number("scaling", 1) * (-1 if kind == "generator" else 1)
    more: dict[str, Any] = {}
    if row.table.startswith("asymmetric"):
        if row.text("type") == "delta":
            raise InvalidInputError(f"{row.name} is connected in delta, which cannot be modelled. Give it as wye.")
        phases = [complex(row.number(f"p_{phase}_mw", 0), row.number(f"q_{phase}_mvar", 0)) for phase in "abc"]
        power, more["phase_shares"] = sum(phases, 0j), phase_shares(row.name, phases)
    else:
        power = complex(row.number("p_mw"), row.number("q_mvar", 0))
    if row.table == "load":
        z, i = (
            complex(
                *(row.number(f"const_{law}_{part}_percent", row.number(f"const_{law}_percent", 0)) for part in "pq")
            )
            / 100
            for law in "zi"
        )
        more["voltage_shares"] = (1 + 1j - z - i, z, i)
    if row.table == "gen":
        more["held_voltage_pu"] = row.number("vm_pu", 1, positive=True)
        more["reactive_range_var"] = (
            -1e6 * row.number("max_q_mvar", math.inf),
            -1e6 * row.number("min_q_mvar", -math.inf),
        )
    if kind == "generator" and row.flag("controllable") and not row.text("type").lower().startswith(_WEATHER_DRIVEN):
        more |= {"dispatchable_w": 1e6 * max(row.number("max_p_mw", row.number("sn_mva", 0)), 0), "can_island": True}
    return Injection(row.name, kind, bus, in_service and row.flag("in_service", True), scale * power, **more)
