"""Puts readings onto their series' grid."""

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.notices import Notice
from app.core.readings import Readings, run_starts
from app.ingest.finer import combined


def onto_grid(
    readings: Readings, steps_s: Ints, is_energy: Flags | None = None, *, are_scaled: bool = False
) -> tuple[Readings, list[Notice]]:
    """Sorted by series and time, one reading an interval. `steps_s` is indexed by the readings' series numbers.

    Nulls are dropped. Of readings with the very same time the last one counts; others that share an interval are
    averaged over time, or summed if their series `is_energy`, and take the worst of their qualities.
    """
    warnings = []
    known = ~np.isnan(readings.value)
    readings = _sorted(readings if known.all() else readings.take(known))
    starts = run_starts(readings.series, readings.time_s)
    if repeats := len(readings) - len(starts):
        warnings.append(
            Notice("duplicates", f"{repeats} readings were followed by another for the same time, which counts.")
        )
        readings = readings.take(np.append(starts[1:], len(readings)) - 1)
    offsets_s = readings.time_s % steps_s[readings.series]
    if offsets_s.any():
        is_energy = np.zeros(len(steps_s), dtype=bool) if is_energy is None else is_energy
        readings, found = combined(readings, readings.time_s - offsets_s, steps_s, is_energy, are_scaled=are_scaled)
        warnings += found
    return readings, warnings


def _sorted(readings: Readings) -> Readings:
    series_steps, time_steps_s = np.diff(readings.series), np.diff(readings.time_s)
    if ((series_steps > 0) | ((series_steps == 0) & (time_steps_s >= 0))).all():
        return readings
    return readings.take(np.lexsort((readings.time_s, readings.series)))
