"""pandapower's branches, and the switches between and on them."""

import math
from functools import partial
from typing import Any

from app.core.errors import InvalidInputError
from app.grid.readers.builder import Builder
from app.grid.readers.pandapower_equivalents import add_impedance
from app.grid.readers.pandapower_taps import StepTable
from app.grid.readers.pandapower_transformers import add_transformer, legs_of
from app.grid.readers.pandapower_unmodelled import add_unless_idle
from app.grid.readers.rows import Row

SWITCH_RX_RATIO = 2  # pandapower's own
WARMING_PER_K = 0.004  # likewise: of a conductor's resistance, where the table has no column alpha

_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "switch": ("bus", "element")}
# For each column of a switched element that names a bus: the ending of its branch's name, and that branch's end.
_TERMINALS = {
    **{table: {column: ("", end) for end, column in enumerate(_ENDS[table])} for table in ("line", "trafo")},
    "trafo3w": {"hv_bus": ("", 0), "mv_bus": ("/mv", 1), "lv_bus": ("/lv", 1)},
}


def add_branches(builder: Builder, tables: dict[str, list[Row]], steps: StepTable, *, are_warm: bool) -> None:
    for row in tables["line"]:
        _add_line(builder, row, are_warm)
        builder.device(row.name, row.name, (True, True), row.flag("in_service", True), is_switch=False)
    has_phases = bool(tables["asymmetric_load"] or tables["asymmetric_sgen"])
    for row in (*tables["trafo"], *tables["trafo3w"]):
        add_unless_idle(builder, row, partial(_add_transformer, builder, row, steps, has_phases))
    for row in tables["impedance"]:
        add_unless_idle(builder, row, partial(add_impedance, builder, row))
    switched = {row.name: row for table in _TERMINALS for row in tables[table]}
    for row in tables["switch"]:
        if row.text("et") == "b":
            _add_coupler(builder, row)
            builder.device(row.name, row.name, (True, True), row.flag("closed", True), is_switch=True)
        else:
            _add_terminal_switch(builder, row, switched)


def _add_transformer(builder: Builder, row: Row, steps: StepTable, has_phases: bool) -> None:
    legs = legs_of(row, steps)
    if has_phases and not row.flag("in_service", True) and any(leg.shifts_freely for leg in legs):
        builder.left_out.append(row.name)  # it has no three-phase model, and would rule one out for the whole network
    else:
        add_transformer(builder, row, legs, steps)


def _add_terminal_switch(builder: Builder, row: Row, switched: dict[str, Row]) -> None:
    table = {"l": "line", "t": "trafo"}.get(row.text("et"), "trafo3w")
    name, bus = f"{table}:{row.reference('element')}", row.reference("bus")
    if name in builder.left_out:
        return
    for column, (ending, end) in _TERMINALS[table].items():
        if name in switched and switched[name].reference(column) == bus:
            builder.device(row.name, name + ending, (end == 0, end == 1), row.flag("closed", True), is_switch=True)
            if (rated_a := 1e3 * row.number("in_ka", 0)) > 0:
                builder.terminal_ratings.append((row.name, name + ending, end, rated_a))
            return
    raise InvalidInputError(f"{row.name} refers to {name} at bus {bus}, where there is none. Correct it.")


def _nodes(builder: Builder, row: Row) -> dict[str, Any]:
    one, other = (builder.bus_at(row.reference(end), row.name)[0] for end in _ENDS[row.table])
    return {"from_node": one, "to_node": other}


def _add_line(builder: Builder, row: Row, is_warm: bool) -> None:
    length_km, parallel = row.number("length_km"), row.number("parallel", 1, positive=True)
    attributes = _nodes(builder, row)
    if length_km < 0:
        raise InvalidInputError(f"{row.name}: length_km is negative. Correct it.")
    for sequence, mark, unknown in (("1", "", None), ("0", "0", math.nan)):
        for part in "rx":
            attributes[part + sequence] = row.number(f"{part}{mark}_ohm_per_km", unknown) * length_km / parallel
        g_s = 1e-6 * row.number(f"g{mark}_us_per_km", 0) * length_km * parallel
        # The conductance is given as a loss angle, which needs some capacitance.
        c_f = 1e-9 * max(row.number(f"c{mark}_nf_per_km", unknown or 0), 1e-6 * bool(g_s)) * length_km * parallel
        attributes[f"c{sequence}"], attributes[f"tan{sequence}"] = (
            c_f,
            g_s and g_s / (math.tau * builder.frequency_hz * c_f),
        )
    in_fault = {"r1": attributes["r1"], "c1": 0, "c0": 0}  # the largest fault current flows in a cold line
    if is_warm:
        per_k = row.number("alpha", 0 if "alpha" in row.cells else WARMING_PER_K)
        attributes["r1"] *= 1 + per_k * (row.number("temperature_degree_celsius", 20) - 20)
    rated_a = 1e3 * row.number("max_i_ka", 0) * row.number("df", 1) * parallel
    builder.branch("line", row.name, attributes, (rated_a, rated_a), short_circuit=in_fault)


def _add_coupler(builder: Builder, row: Row) -> None:
    x_ohm = row.number("z_ohm", 0) / math.hypot(1, SWITCH_RX_RATIO)
    values = {"r": SWITCH_RX_RATIO * x_ohm, "x": x_ohm, "c": 0, "tan": 0}
    attributes = {part + sequence: value for part, value in values.items() for sequence in "01"}
    builder.branch("line", row.name, _nodes(builder, row) | attributes, [1e3 * row.number("in_ka", 0)] * 2)
