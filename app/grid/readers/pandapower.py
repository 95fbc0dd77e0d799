"""Networks that pandapower.to_json wrote, in its versions 2 and 3."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from app.core.errors import InvalidInputError
from app.grid.network import STIFF_VA, Network, some_of
from app.grid.readers.builder import Builder, Injection, phase_shares
from app.grid.readers.fault_data import pandapower_infeeds
from app.grid.readers.pandapower_branches import add_branches
from app.grid.readers.pandapower_equivalents import add_shunt, add_ward
from app.grid.readers.pandapower_taps import StepTable
from app.grid.readers.pandapower_unmodelled import (
    add_unless_idle,
    options_of,
    refuse_other_elements,
    warn_of_unused_fields,
)
from app.grid.readers.rows import Row, rows_of

_INJECTIONS = {
    **dict.fromkeys(("load", "asymmetric_load", "motor"), "load"),
    **dict.fromkeys(("sgen", "asymmetric_sgen", "gen"), "generator"),
    "storage": "storage",
}
_MODELLED = {
    "bus",
    "line",
    "trafo",
    "trafo3w",
    "impedance",
    "switch",
    "shunt",
    "ward",
    "xward",
    "ext_grid",
    *_INJECTIONS,
}
_WEATHER_DRIVEN = ("pv", "wp", "wt", "wind", "solar")


def read_pandapower(net: dict[str, Any]) -> Network:
    builder = Builder("pandapower", Row("network", 0, net).number("f_hz", 50, positive=True))
    refuse_other_elements(builder, net)
    tables = {table: list(rows_of(net, table)) for table in _MODELLED}
    places = {row.index: row for row in rows_of(net, "bus_geodata")}
    if odd := [row.name[:60] for rows in tables.values() for row in rows if not isinstance(row.index, int)]:
        raise InvalidInputError(f"{some_of(odd)} have an index that is no whole number. Number them anew.")
    for row in tables["bus"]:
        rated_v = 1e3 * row.number("vn_kv", positive=True)
        builder.bus(row.name, row.index, rated_v, row.flag("in_service", True), _position(row, places.get(row.index)))
    options = options_of(net)
    taps, steps = (
        StepTable(it, rows_of(net, it)) for it in ("trafo_characteristic_table", "shunt_characteristic_table")
    )
    add_branches(builder, tables, taps, are_warm=options.flag("consider_line_temperature"))
    for row in (*tables["ext_grid"], *(row for row in tables["gen"] if row.flag("slack"))):
        _add_source(builder, row)
    for row in tables["shunt"]:
        add_shunt(builder, row, steps)
    for row in (row for table in _INJECTIONS for row in tables[table] if not row.flag("slack")):
        add_unless_idle(builder, row, partial(_add_injection, builder, row))
    for row in (*tables["ward"], *tables["xward"]):
        add_unless_idle(builder, row, partial(add_ward, builder, row))
    warn_of_unused_fields(builder, options, tables)
    builder.labels = {row.name: row.text("name")[:100] for rows in tables.values() for row in rows if row.text("name")}
    return replace(builder.build(), infeeds=pandapower_infeeds(builder, net))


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


def _add_injection(builder: Builder, row: Row) -> None:
    builder.injections.append(_injection(builder, row))


def _motor_mva(row: Row) -> complex:
    shaft_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) / 100
    if (cos_phi := row.number("cos_phi", positive=True)) > 1:
        raise InvalidInputError(f"{row.name}: cos_phi is {cos_phi:g}. It must be at most 1.")
    return (
        100 * shaft_mw / row.number("efficiency_percent", 100, positive=True) * complex(1, math.tan(math.acos(cos_phi)))
    )


def _injection(builder: Builder, row: Row) -> Injection:
    kind, (bus, _, in_service) = _INJECTIONS[row.table], builder.bus_at(row.reference("bus"), row.name)
    scale = 1e6 * row.number("scaling", 1) * (-1 if kind == "generator" else 1)
    more: dict[str, Any] = {"is_delta": row.text("type") == "delta"}
    if row.table.startswith("asymmetric"):
        phases = [complex(row.number(f"p_{phase}_mw", 0), row.number(f"q_{phase}_mvar", 0)) for phase in "abc"]
        power, more["phase_shares"] = sum(phases, 0j), phase_shares(row.name, phases)
    elif row.table == "motor":
        power = _motor_mva(row)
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
