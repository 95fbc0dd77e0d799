"""pandapower's transformers of two and three windings."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from power_grid_model import WindingType

from app.core.notices import Notice
from app.grid.readers.builder import Builder
from app.grid.readers.pandapower_earthing import earthing, vector_group
from app.grid.readers.pandapower_taps import StepTable, tap_effect
from app.grid.readers.rows import Row
from app.grid.readers.windings import fault_correction, impedance_pu, series_attributes, star_legs

SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class Leg:
    """A two-winding transformer, or one winding of three. Pairs run from the high side to the low."""

    name: str
    rated_va: float
    rated_v: tuple[float, float]
    rated_a: tuple[float, float]
    taps: tuple[complex, complex]
    shift_deg: float
    series_pu: complex
    in_fault_pu: complex
    no_load: tuple[float, float]  # the current per unit, and the losses in W
    windings: list[str]

    @property
    def tapped_v(self) -> tuple[float, float]:
        return self.rated_v[0] * abs(self.taps[0]), self.rated_v[1] * abs(self.taps[1])

    @property
    def clock(self) -> float:
        return (self.shift_deg + math.degrees(cmath.phase(self.taps[0] / self.taps[1]))) / 30

    @property
    def shifts_freely(self) -> bool:
        return abs(self.clock - round(self.clock)) > 1e-6 + 1e-3 * (self.taps[0].imag == self.taps[1].imag == 0)

    def as_transformer(self) -> dict[str, Any]:
        clock, (current_pu, iron_w) = round(self.clock) % 12, self.no_load
        return {
            **dict(zip(("u1", "u2"), self.tapped_v, strict=True)),
            **series_attributes(self.series_pu, self.rated_va),
            "sn": self.rated_va,
            "i0": max(current_pu, iron_w / self.rated_va * (1 + 1e-12)),
            "p0": iron_w,
            "winding_from": WindingType.delta if clock % 2 else WindingType.wye_n,
            "winding_to": WindingType.wye_n,
            "clock": clock,
            **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
        }


def legs_of(row: Row, table: StepTable) -> list[Leg]:
    """At the tap position that the row holds."""
    return _two_windings(row, table) if row.table == "trafo" else _three_windings(row, table)


def add_transformer(builder: Builder, row: Row, legs: list[Leg], table: StepTable) -> None:
    sides = SIDES if row.table == "trafo3w" else ("hv", "lv")
    buses = [builder.bus_at(row.reference(f"{side}_bus"), row.name)[:2] for side in sides]
    if tap_effect(row, table).ignored:
        detail = (
            f"{row.name} has a tap position, but lacks the neutral, side, type, table or (at a star point) step angle "
            "to go with it. As in pandapower, it has no effect."
        )
        builder.notices.append(Notice("tap_ignored", detail))
    if row.table == "trafo":
        _add_leg(builder, row, legs[0], *buses)
        builder.device(row.name, row.name, (True, True), row.flag("in_service", True), is_switch=False)
        return
    star = builder.inner_bus(row.name, buses[0][1]), buses[0][1]
    for leg, ends in zip(legs, ((buses[0], star), (star, buses[1]), (star, buses[2])), strict=True):
        _add_leg(builder, row, leg, *ends)
    builder.gang(row.name, [(legs[0].name, 0), (legs[1].name, 1), (legs[2].name, 1)], row.flag("in_service", True))


def _no_load(row: Row) -> tuple[float, float]:
    return row.number("i0_percent", 0) / 100, 1e3 * row.number("pfe_kw", 0) * row.number("parallel", 1)


def _impedance(row: Row, plate: Row, side: str = "") -> complex:
    uk, ur = plate.number(f"vk{side}_percent", positive=True), plate.number(f"vkr{side}_percent")
    return impedance_pu(row.name, uk / 100, ur / 100)


def _two_windings(row: Row, table: StepTable) -> list[Leg]:
    rated_va = 1e6 * row.number("sn_mva", positive=True) * row.number("parallel", 1, positive=True)
    high_v, low_v = (1e3 * row.number(f"vn_{side}_kv", positive=True) for side in ("hv", "lv"))
    effect, phase_va = tap_effect(row, table), rated_va * row.number("df", 1) / math.sqrt(3)
    series_pu = _impedance(row, effect.plate)
    leg = Leg(
        row.name,
        rated_va,
        (high_v, low_v),
        (phase_va / high_v, phase_va / low_v),
        (effect.ratios.get("hv", 1), effect.ratios.get("lv", 1)),
        row.number("shift_degree", 0),
        series_pu,
        series_pu * fault_correction(_impedance(row, row)),
        _no_load(row),
        vector_group(row),
    )
    return [leg]


def _three_windings(row: Row, table: StepTable) -> list[Leg]:
    rated_va = [1e6 * row.number(f"sn_{side}_mva", positive=True) for side in SIDES]
    rated_v = [1e3 * row.number(f"vn_{side}_kv", positive=True) for side in SIDES]
    effect, group, legs = tap_effect(row, table), vector_group(row), []
    pairs = [_impedance(row, effect.plate, f"_{side}") for side in SIDES]
    series_pu, in_fault_pu = (star_legs(it, rated_va) for it in (pairs, [z * fault_correction(z) for z in pairs]))
    loss_side = row.text("loss_side") if row.text("loss_side") in SIDES else "hv"
    for at, side in enumerate(SIDES):
        ratio, outer_a = effect.ratios.get(side, 1), rated_va[at] / math.sqrt(3) / rated_v[at]
        outer, inner = (1, 1 / ratio) if row.flag("tap_at_star_point") else (ratio, 1)
        legs.append(
            Leg(
                f"{row.name}/{side}" if at else row.name,
                rated_va[at],
                (rated_v[0], rated_v[at]),
                (math.inf, outer_a) if at else (outer_a, math.inf),
                (inner, outer) if at else (outer, inner),
                row.number(f"shift_{side}_degree", 0) if at else 0,
                series_pu[at],
                in_fault_pu[at],
                _no_load(row) if side == loss_side else (0, 0),
                [group[0], group[at]] if group and at else [],
            )
        )
    return legs


def _add_leg(builder: Builder, row: Row, leg: Leg, high: tuple[int, float], low: tuple[int, float]) -> None:
    nodes, attributes = {"from_node": high[0], "to_node": low[0]}, leg.as_transformer()
    base_ohm = leg.tapped_v[1] ** 2 / leg.rated_va
    if leg.shifts_freely:
        series_ohm, in_fault_ohm = leg.series_pu * base_ohm, leg.in_fault_pu * leg.rated_v[1] ** 2 / leg.rated_va
        iron_pu, of_buses = attributes["p0"] / leg.rated_va, high[1] / low[1]
        values = {"r1": series_ohm.real, "x1": series_ohm.imag, "k": leg.tapped_v[0] / leg.tapped_v[1] / of_buses}
        values |= {"g1": iron_pu / base_ohm, "b1": -math.sqrt(attributes["i0"] ** 2 - iron_pu**2) / base_ohm}
        values |= {"theta": math.radians(30 * leg.clock), "sn": leg.rated_va}
        rated = {"r1": in_fault_ohm.real, "x1": in_fault_ohm.imag, "k": leg.rated_v[0] / leg.rated_v[1] / of_buses}
        rated |= {"g1": 0, "b1": 0, "theta": math.radians(leg.shift_deg)}
        builder.branch("generic_branch", leg.name, nodes | values, leg.rated_a, short_circuit=rated)
        return
    in_fault = {"u1": leg.rated_v[0], "u2": leg.rated_v[1], "i0": 0, "p0": 0}
    in_fault |= series_attributes(leg.in_fault_pu, leg.rated_va)
    earthed: dict[str, Any] = {}
    if leg.windings:
        earthed, is_assumed = earthing(
            row, leg.windings[0], leg.windings[1], attributes["clock"], leg.series_pu, base_ohm
        )
    if not leg.windings or is_assumed:
        builder.assumed_earthing[row.name] = None
    builder.branch(
        "transformer", leg.name, nodes | attributes, leg.rated_a, short_circuit=in_fault, three_phase=earthed
    )
