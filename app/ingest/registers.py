"""Cumulative energy registers."""

import numpy as np

from app.core.arrays import Codes, Flags, Floats, Ints
from app.core.readings import ESTIMATED, run_starts
from app.core.times import HOUR_S, format_time
from app.ingest.channels import Findings

LONGEST_SPREAD_S = 6 * HOUR_S  # over a longer gap the energy is known, but not when it was used
FEWEST_TO_RECOGNISE = 8
IMPLAUSIBLE = 100  # times the usual high rate


def looks_cumulative(times_s: Ints, values: Floats) -> bool:
    """It hardly ever falls, and stands far above what it gains in a step."""
    known = ~np.isnan(values)
    ordered = values[known][np.argsort(times_s[known], kind="stable")]
    if len(ordered) < FEWEST_TO_RECOGNISE:
        return False
    rises = np.diff(ordered / 2)
    mostly_rises = int((rises > 0).sum()) > max(20 * int((rises < 0).sum()), 3)
    return bool(mostly_rises and np.median(ordered / 2) / 20 > np.median(rises[rises > 0]))


def register_energy(
    name: str, times_s: Ints, values: Floats, qualities: Codes, step_s: int, findings: Findings
) -> tuple[Ints, Floats, Codes]:
    """The energy in each interval of the grid that the readings enclose, with its start and quality."""
    order = np.flatnonzero(~np.isnan(values))[np.argsort(times_s[~np.isnan(values)], kind="stable")]
    order = order[np.diff(times_s[order], append=-1) != 0]
    order = order[~_glitches(values[order], name, findings)]
    times_s, values, qualities = times_s[order], values[order], qualities[order]
    if len(values) < 2:
        return times_s[:0], values[:0], qualities[:0]
    gaps_s, gains = np.diff(times_s), np.diff(values)
    rates = gains[gains > 0] / gaps_s[gains > 0]
    plausible = IMPLAUSIBLE * gaps_s * (np.quantile(rates, 0.9, method="lower") if len(rates) else 0)

    capacity = 10.0 ** np.ceil(np.log10(np.maximum(values[:-1], 1)) + 1e-12)
    rolled = (gains < 0) & (values[:-1] > 0.9 * capacity) & (gains + capacity <= plausible / 10)
    gains = np.where(rolled, gains + capacity, gains)
    broken = (gains < 0) | (gains > plausible * 10)
    for code, found, what in (
        ("rollover", rolled, "rollovers were bridged"),
        ("register_reset", broken, "resets or jumps leave a gap"),
    ):
        findings.add(
            code, int(found.sum()), f"{what}, the first in {name[:60]!r} at {format_time(times_s[1:][found.argmax()])}."
        )
    unknown = broken | (gaps_s > max(LONGEST_SPREAD_S, 1.5 * step_s))

    # Only the intervals near readings are looked at, so that a long gap costs no memory.
    firsts, counts = times_s[:-1][~unknown] // step_s, (times_s[1:] - 1)[~unknown] // step_s + 1
    slots = spread_out(firsts, counts - firsts, 1)
    starts_s = slots[run_starts(slots)] * step_s
    starts_s = starts_s[(starts_s >= times_s[0]) & (starts_s + step_s <= times_s[-1])]

    def within_intervals(amounts: Floats) -> Floats:
        totals = np.append(0, np.cumsum(amounts))
        return np.asarray(np.interp(starts_s + step_s, times_s, totals) - np.interp(starts_s, times_s, totals))

    is_spread = gaps_s > 1.5 * max(step_s, float(np.median(gaps_s)))
    worst = np.maximum(np.maximum(qualities[:-1], qualities[1:]), ESTIMATED * (is_spread | (gaps_s > 1.5 * step_s)))
    quality = np.zeros(len(starts_s), dtype=np.uint8)
    for code in np.unique(worst[worst > 0]):
        quality[within_intervals(1.0 * (worst == code)) > 0] = code
    whole = within_intervals(1.0 * unknown) == 0
    # Rounding takes out what subtracting two large numbers leaves in the last digits.
    digits = 12 - int(np.log10(max(np.abs(values).max(), 1e-9)))
    return starts_s[whole], within_intervals(np.where(unknown, 0, gains))[whole].round(digits), quality[whole]


def spread_out(starts: Ints, counts: Ints, step: int) -> Ints:
    """
    >>> spread_out(np.array([0, 100]), np.array([2, 3]), 10).tolist()
    [0, 10, 100, 110, 120]
    """
    spread: Ints = np.repeat(starts - step * (np.cumsum(counts) - counts), counts) + step * np.arange(counts.sum())
    return spread


def _glitches(values: Floats, name: str, findings: Findings) -> Flags:
    """Readings that leave the register's course and come back, such as the zeros of a meter that did not answer."""
    positions = np.flatnonzero(values != 0)
    found = np.zeros(len(values), dtype=bool)
    if len(positions):
        before = np.maximum.accumulate(np.where(values != 0, np.arange(len(values)), 0))
        after = positions[np.minimum(np.searchsorted(positions, np.arange(len(values))), len(positions) - 1)]
        found = (values == 0) & (values[before] > 0) & (values[after] >= values[before]) & (after > before)
    kept = np.flatnonzero(~found)
    left, middle, right = values[kept[:-2]], values[kept[1:-1]], values[kept[2:]]
    stray = (left <= right) & ((middle < left) | (middle > right))
    found[kept[1:-1][stray]] = True
    findings.add(
        "register_glitch",
        int(found.sum()),
        f"register readings, first in {name[:60]!r}, left their course and were left out.",
    )
    return found
