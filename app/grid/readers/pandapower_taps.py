"""What a tap position does to a pandapower transformer."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from app.core.errors import InvalidInputError
from app.grid.readers.rows import Row


class StepTable:
    """A table of characteristics, by their id and the step."""

    def __init__(self, name: str, rows: Iterable[Row]) -> None:
        self._name = name
        self._rows = {(str(_key(it, "id_characteristic")), str(_key(it, "step"))): it for it in rows}

    def has(self, row: Row, column: str) -> bool:
        return (str(_key(row, "id_characteristic_table")), str(_key(row, column))) in self._rows

    def at(self, row: Row, column: str) -> Row:
        """For the step that `row` has in this column."""
        table, step = _key(row, "id_characteristic_table"), _key(row, column)
        if (found := self._rows.get((str(table), str(step)))) is None:
            raise InvalidInputError(
                f"{row.name} follows {self._name}, which lacks step {step} of characteristic {table}. Add that row."
            )
        return found


def _key(row: Row, column: str) -> int | str:
    value = row.cells.get(column)
    return int(value) if isinstance(value, int | float) and value % 1 == 0 else row.text(column)[:40] or "(empty)"


@dataclass
class TapEffect:
    plate: Row  # holds the short-circuit voltages at this position
    ratios: dict[str, complex] = field(default_factory=dict)  # on the rated voltage of each tapped side
    ignored: bool = False  # a position is given, and has no effect


def tap_effect(row: Row, table: StepTable) -> TapEffect:
    if row.flag("tap_dependent_impedance"):
        raise InvalidInputError(
            f"{row.name} has tap_dependent_impedance, which cannot be modelled. Give a trafo_characteristic_table."
        )
    effect, sides = TapEffect(row), ("hv", "lv") if row.table == "trafo" else ("hv", "mv", "lv")
    for tap in ("tap", "tap2") if row.table == "trafo" else ("tap",):
        ratio: complex | None
        if tap == "tap" and row.flag("tap_dependency_table"):
            effect.plate = step = table.at(row, "tap_pos")
            ratio = cmath.rect(step.number("voltage_ratio", positive=True), math.radians(step.number("angle_deg", 0)))
        else:
            ratio = _stepped_ratio(row, tap)
        side = row.text(f"{tap}_side")
        if ratio is None or (ratio != 1 and side not in sides):
            effect.ignored = True
        elif ratio.real <= 0:
            raise InvalidInputError(f"{row.name}: {tap}_pos leaves the winding without voltage. Correct it.")
        else:
            effect.ratios[side] = effect.ratios.get(side, 1) * ratio
    return effect


def _stepped_ratio(row: Row, tap: str) -> complex | None:
    """None where pandapower passes over the position."""
    position, neutral = (row.number(f"{tap}_{part}", math.nan) for part in ("pos", "neutral"))
    if math.isnan(position) or position == neutral:
        return 1
    if math.isnan(neutral):
        return None if position else 1
    changer = row.text(f"{tap}_changer_type")
    if f"{tap}_changer_type" not in row.cells:  # pandapower 2
        changer = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
    change = (position - neutral) * row.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(row.number(f"{tap}_step_degree", 0))
    if changer == "Ideal":
        if (change and angle) or abs(change) > 2:
            raise InvalidInputError(f"{row.name}: an ideal phase shifter steps in degrees or in percent. Give one.")
        return cmath.rect(1, (position - neutral) * angle or 2 * math.asin(change / 2))
    if changer not in ("Ratio", "Symmetrical") or (row.flag("tap_at_star_point") and not row.text("tap_step_degree")):
        return None
    return 1 + cmath.rect(change, angle)
