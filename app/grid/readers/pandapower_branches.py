"""pandapower's lines, transformers and switches."""

import math
import re
from typing import Any

from power_grid_model import WindingType

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.network import VOLTAGE_FACTOR
from app.grid.readers.builder import Builder
from app.grid.readers.rows import Row

SWITCH_RX_RATIO = 2  # pandapower's own

_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "switch": ("bus", "element")}
_WINDINGS = {"d": "delta", "y": "wye", "yn": "wye_n", "z": "zigzag", "zn": "zigzag_n"}


def add_branches(builder: Builder, tables: dict[str, list[Row]]) -> None:
    branches = {row.name: row for table in ("line", "trafo") for row in tables[table]}
    for row in branches.values():
        (_add_line if row.table == "line" else _add_transformer)(builder, row)
        builder.device(row.name, row.name, (True, True), row.flag("in_service", True), is_switch=False)
    for row in tables["switch"]:
        name, cuts = row.name, [True, True]
        if row.text("et") == "b":
            _add_coupler(builder, row)
        else:
            name = f"{ {'l': 'line', 't': 'trafo'}.get(row.text('et'), 'trafo3w') }:{row.reference('element')}"
            ends = [branches[name].reference(end) for end in _ENDS[branches[name].table]] if name in branches else []
            cuts = [end == row.reference("bus") for end in ends]
            if not any(cuts):
                raise InvalidInputError(
                    f"{row.name} refers to {name} at bus {row.reference('bus')}, where there is none. Correct it."
                )
        builder.device(row.name, name, cuts, row.flag("closed", True), is_switch=True)


def _nodes(builder: Builder, row: Row) -> dict[str, Any]:
    one, other = (builder.bus_at(row.reference(end), row.name)[0] for end in _ENDS[row.table])
    return {"from_node": one, "to_node": other}


def _add_line(builder: Builder, row: Row) -> None:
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
    rated_a = 1e3 * row.number("max_i_ka", 0) * row.number("df", 1) * parallel
    builder.branch("line", row.name, attributes, (rated_a, rated_a), short_circuit={"c1": 0, "c0": 0})


def _add_coupler(builder: Builder, row: Row) -> None:
    x_ohm = row.number("z_ohm", 0) / math.hypot(1, SWITCH_RX_RATIO)
    values = {"r": SWITCH_RX_RATIO * x_ohm, "x": x_ohm, "c": 0, "tan": 0}
    attributes = {part + sequence: value for part, value in values.items() for sequence in "01"}
    builder.branch("line", row.name, _nodes(builder, row) | attributes, [1e3 * row.number("in_ka", 0)] * 2)


def _add_transformer(builder: Builder, row: Row) -> None:
    parallel, clock = row.number("parallel", 1, positive=True), row.number("shift_degree", 0) / 30
    if abs(clock - round(clock)) > 1e-3:
        raise InvalidInputError(f"{row.name} shifts the phase by no multiple of 30 degrees, which cannot be modelled.")
    rated_va, clock = 1e6 * row.number("sn_mva", positive=True) * parallel, round(clock) % 12
    rated_v = {side: 1e3 * row.number(f"vn_{side}_kv", positive=True) for side in ("hv", "lv")}
    uk, ur = row.number("vk_percent", positive=True) / 100, row.number("vkr_percent") / 100
    iron_w, reactance = 1e3 * row.number("pfe_kw", 0) * parallel, math.sqrt(max(uk**2 - ur**2, 0))
    ratios = _tap_ratios(builder, row)
    attributes = _nodes(builder, row) | {
        "u1": rated_v["hv"] * ratios["hv"],
        "u2": rated_v["lv"] * ratios["lv"],
        "sn": rated_va,
        "uk": uk,
        "pk": ur * rated_va,
        "i0": max(row.number("i0_percent", 0) / 100, iron_w / rated_va * (1 + 1e-12)),
        "p0": iron_w,
        "winding_from": WindingType.delta if clock % 2 else WindingType.wye_n,
        "winding_to": WindingType.wye_n,
        "clock": clock,
        **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
    }
    correction = 0.95 * VOLTAGE_FACTOR / (1 + 0.6 * reactance)
    in_fault = {"u1": rated_v["hv"], "u2": rated_v["lv"], "uk": uk * correction, "pk": ur * rated_va * correction}
    builder.branch(
        "transformer",
        row.name,
        attributes,
        [rated_va * row.number("df", 1) / math.sqrt(3) / rated_v[side] for side in ("hv", "lv")],
        short_circuit=in_fault | {"i0": 0, "p0": 0},
        three_phase=_earthing(row, clock, complex(ur, reactance), attributes["u2"] ** 2 / rated_va),
    )


def _tap_ratios(builder: Builder, row: Row) -> dict[str, float]:
    ratios = {"hv": 1.0, "lv": 1.0}
    for tap in ("tap", "tap2"):
        neutral = row.number(f"{tap}_neutral", 0)
        steps, changer = row.number(f"{tap}_pos", neutral) - neutral, row.text(f"{tap}_changer_type")
        shifts = changer == "Ideal" or row.flag(f"{tap}_phase_shifter") or row.number(f"{tap}_step_degree", 0)
        if row.flag("tap_dependency_table") or row.flag("tap_dependent_impedance") or (steps and shifts):
            raise InvalidInputError(
                f"{row.name} has a tap that shifts the phase or follows a table, which cannot be modelled."
            )
        if steps and (row.text(f"{tap}_side") not in ratios or (not changer and f"{tap}_changer_type" in row.cells)):
            detail = (
                f"{row.name} has a tap position but no side or type of changer. As in pandapower, it has no effect."
            )
            builder.notices.append(Notice("tap_ignored", detail))
        elif steps:
            ratios[row.text(f"{tap}_side")] *= 1 + steps * row.number(f"{tap}_step_percent", 0) / 100
    return ratios


def _earthing(row: Row, clock: int, impedance_pu: complex, base_ohm: float) -> dict[str, Any]:
    """The windings matter only to unbalanced flows. A zero-sequence impedance of its own goes into the star point."""
    group = re.fullmatch(r"(d|yn?|zn?)(d|yn?|zn?)\d*", row.text("vector_group").lower())
    if group is None:
        return {}
    is_odd = (group[1][0] == "y") != (group[2][0] == "y")
    changes: dict[str, Any] = {
        "winding_from": WindingType[_WINDINGS[group[1]]],
        "winding_to": WindingType[_WINDINGS[group[2]]],
        "clock": clock if clock % 2 == is_odd else (clock + 5) % 12,
    }
    uk0, ur0 = row.number("vk0_percent", 0) / 100, row.number("vkr0_percent", 0) / 100
    if group[1] + group[2] == "dyn" and uk0 > ur0:
        star_ohm = (complex(ur0, math.sqrt(uk0**2 - ur0**2)) - impedance_pu) * base_ohm / 3
        changes |= {"r_grounding_to": star_ohm.real, "x_grounding_to": star_ohm.imag}
    return changes
