"""How a part's values count towards a sum's."""

import math
from dataclasses import replace

import numpy as np

from app.core.overlaps import Overlaps
from app.core.time_grid import Grid
from app.core.times import HOUR_S
from app.core.units import parse_unit


def part_factor(unit: str | None, step_s: int, sum_unit: str | None, sum_step_s: int) -> float | None:
    """What multiplies the part's mean over one of the sum's intervals; None if the units do not convert.

    >>> part_factor("kWh", 900, "MW", 3600), part_factor("kWh", 900, "kWh", 3600), part_factor("A", 900, "kW", 900)
    (0.004, 4.0, None)
    """
    own, wanted = parse_unit(unit), parse_unit(sum_unit)
    if own is None or wanted is None:
        return 1.0 if unit == sum_unit else None
    if own.quantity != wanted.quantity:
        return None
    per_s, wanted_per_s = step_s if own.is_energy else HOUR_S, sum_step_s if wanted.is_energy else HOUR_S
    return own.factor * wanted_per_s / (wanted.factor * per_s)


def sum_grid(step_s: int, parts: list[tuple[Grid, str | None, int]]) -> Grid:
    """A sum follows a part onto a local grid, unless that would cut the intervals of another part.

    Each part that has readings gives its grid, its zone, and the time of its last reading.
    """
    for own, timezone, last_s in parts:
        if own.phase_s:
            grid = own if own.step_s == step_s else Grid.local(step_s, timezone, last_s)
            if not any((grid.phase_s - it.phase_s) % math.gcd(step_s, it.step_s) for it, _, _ in parts):
                return grid
    return Grid(step_s)


def part_span_s(part: Grid, whole: Grid, steps_s: range) -> tuple[int, int]:
    """The part's intervals that cover these of the sum, each in its own inner time."""
    return part.start_at(whole.outer_s(steps_s.start)), part.start_from(whole.outer_s(steps_s.stop))


def part_overlaps(part: Grid, unit: str | None, whole: Grid, sum_unit: str | None, steps_s: range) -> Overlaps:
    """From the intervals of `part_span_s` to the sum's. It corrects `part_factor` for days of 23 or 25 hours."""
    start_s, end_s = part_span_s(part, whole, steps_s)
    if not (part.days_in or whole.days_in):
        return Overlaps.of(start_s, part.step_s, steps_s)
    old_s, new_s = part.edges_s(start_s, end_s), whole.edges_s(steps_s.start, steps_s.stop)
    overlaps = Overlaps.between(old_s, new_s)
    scales = np.ones(len(overlaps.sources))
    if (own := parse_unit(unit)) and own.is_energy:
        scales *= part.step_s / np.diff(old_s)[overlaps.sources]
    if (wanted := parse_unit(sum_unit)) and wanted.is_energy:
        scales *= np.repeat(np.diff(new_s) / whole.step_s, np.diff(overlaps.starts, append=len(scales)))
    return replace(overlaps, scales=scales)
