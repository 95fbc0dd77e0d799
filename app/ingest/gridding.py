"""Puts readings onto their series' grid."""

import numpy as np

from app.core.arrays import Ints
from app.core.notices import Notice
from app.core.readings import Readings, run_starts


def onto_grid(readings: Readings, steps_s: Ints) -> tuple[Readings, list[Notice]]:
    """Sorted by series and time, one reading an interval. `steps_s` is indexed by the readings' series numbers.

    Nulls are dropped. Of readings with the very same time the last one counts; others that share an interval are
    averaged, and take the worst of their qualities.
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
    if off_grid := int(np.count_nonzero(offsets_s)):
        detail = (
            f"{off_grid} readings were finer than their series or off its grid, and were averaged into their interval. "
            "Send an interval's readings together: a later write replaces it."
        )
        warnings.append(Notice("averaged", detail))
        readings = _averaged(readings, readings.time_s - offsets_s)
    return readings, warnings


def _sorted(readings: Readings) -> Readings:
    series_steps, time_steps_s = np.diff(readings.series), np.diff(readings.time_s)
    if ((series_steps > 0) | ((series_steps == 0) & (time_steps_s >= 0))).all():
        return readings
    return readings.take(np.lexsort((readings.time_s, readings.series)))


def _averaged(readings: Readings, intervals_s: Ints) -> Readings:
    starts = run_starts(readings.series, intervals_s)
    counts = np.diff(starts, append=len(readings))
    # Dividing first keeps the sum of very large values finite.
    means = np.add.reduceat(readings.value / np.repeat(counts, counts), starts)
    return Readings(readings.series[starts], intervals_s[starts], means, np.maximum.reduceat(readings.quality, starts))
