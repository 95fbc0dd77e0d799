"""Combines the readings of one write that share an interval."""

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.core.notices import Notice
from app.core.readings import ESTIMATED, QUESTIONABLE, Readings, run_starts

REGULAR_SHARE = 0.8  # of a series' time, spent at its usual spacing


def combined(
    readings: Readings, intervals_s: Ints, steps_s: Ints, is_energy: Flags, *, are_scaled: bool
) -> tuple[Readings, list[Notice]]:
    """`readings` are in order, without repeats; `steps_s` and `is_energy` are indexed by their series numbers.

    With `are_scaled`, each energy has been scaled to a whole interval already, as those of a file are.
    """
    series, step_s = readings.series, steps_s[readings.series]
    starts = run_starts(series, intervals_s)
    counts = np.diff(starts, append=len(readings))
    has_next = np.append(np.diff(series) == 0, False)
    gaps_s = np.where(has_next, np.diff(readings.time_s, append=0), 2 * step_s)
    shares = has_next & (np.diff(intervals_s, append=0) == 0)
    usual_s = _medians(series[shares], gaps_s[shares], len(steps_s))
    own_s = np.minimum(gaps_s, intervals_s + step_s - readings.time_s)

    # Evenly spaced readings are means of equal spans, of which some may be missing. Others stand until the next.
    is_even = np.abs(gaps_s - usual_s[series]) <= 0.1 * usual_s[series]
    even_s, all_s = (np.bincount(series, own_s * has_next * counted, len(steps_s)) for counted in (is_even, 1))
    is_irregular = (usual_s > 0) & ((even_s < REGULAR_SHARE * all_s) | (usual_s > 0.55 * steps_s)) & ~is_energy
    weights = np.where(is_irregular[series], own_s, 1)
    earlier = np.maximum(starts - 1, 0)
    leads_in = is_irregular[series[starts]] & (series[earlier] == series[starts])
    leads_in &= (intervals_s[earlier] == intervals_s[starts] - step_s[starts]) & (
        readings.quality[earlier] <= ESTIMATED
    )
    lead_s = (readings.time_s[starts] - intervals_s[starts]) * leads_in
    totals = np.add.reduceat(weights, starts) + lead_s
    # Dividing first keeps the sum of very large values finite.
    values = np.add.reduceat(readings.value / (np.repeat(totals, counts) / weights), starts)
    values += readings.value[earlier] * (lead_s / totals)
    qualities = np.maximum(np.maximum.reduceat(readings.quality, starts), readings.quality[earlier] * (lead_s > 0))

    is_close = gaps_s < 0.75 * step_s
    is_fine = np.logical_or.reduceat(is_close | np.roll(is_close, 1), starts) | (counts > 1)
    is_summed, span_s = is_energy[series[starts]] & is_fine, usual_s[series[starts]]
    is_partial = is_summed & ((counts + 0.5) * span_s <= step_s[starts])
    qualities = np.maximum(qualities, QUESTIONABLE * is_partial).astype(np.uint8)
    if not are_scaled:
        with np.errstate(over="ignore"):
            values = np.where(is_summed, np.add.reduceat(readings.value, starts), values)
    is_off_grid = readings.time_s != intervals_s
    summed = int(np.count_nonzero(is_off_grid & np.repeat(is_summed, counts)))
    advice = "Send an interval's readings together, since a later write replaces it, or set the series' `sampling`."
    found = (
        (
            "averaged",
            int(is_off_grid.sum()) - summed,
            f"readings were finer than their series or off its grid, and were averaged into their interval. {advice}",
        ),
        ("summed", summed, f"energies were finer than their series, and were summed into their interval. {advice}"),
        (
            "partly_covered",
            int(is_partial.sum()),
            "intervals lack some of their energies, and were stored as questionable. Send each of them again, whole.",
        ),
    )
    result = Readings(series[starts], intervals_s[starts], values, qualities).take(np.isfinite(values))
    return result, [Notice(code, f"{count} {detail}") for code, count, detail in found if count]


def _medians(series: Ints, gaps_s: Ints, count: int) -> Floats:
    """The lower median of each series' gaps; 0 for one that has none."""
    starts, medians = run_starts(series), np.zeros(count)
    ordered = np.sort(series << 32 | gaps_s) & (2**32 - 1)
    medians[series[starts]] = ordered[starts + (np.diff(starts, append=len(series)) - 1) // 2]
    return medians
