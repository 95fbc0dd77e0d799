"""Historians record by exception: a row when the value moves, which then stands until the next row."""

import numpy as np

from app.core.arrays import Codes, Floats, Ints
from app.core.readings import ESTIMATED, INVALID, Readings
from app.core.times import HOUR_S, MINUTE_S
from app.ingest.placing import steadied

MAX_HOLD_S = 6 * HOUR_S
DEFAULT_STEP_S = 15 * MINUTE_S
LEAST_COVER = 0.5  # of an interval, for it to get a value
_LONG_SILENCE_STEPS = 1_000


def are_samples(times_s: Ints, step_s: int | None) -> bool:
    """Whether the times keep to no interval. Interval data that lacks rows still lies on a grid."""
    gaps_s: Ints = np.diff(times_s)
    if len(gaps_s) < 3 or (gaps_s == gaps_s[0]).all():
        return False
    gaps_s = steadied(np.diff(np.unique(times_s)).astype(np.int64))
    grid_s = int(np.gcd.reduce(gaps_s))
    if len(gaps_s) < 3 or grid_s >= 5 * MINUTE_S or (step_s and grid_s % step_s == 0):
        return False
    repeats = gaps_s[1:] == gaps_s[:-1]
    is_odd = ~(np.append(repeats, False) | np.insert(repeats, 0, False))
    # Bursts at the scan rate may make up most of the rows, but little of the time.
    fills_the_time = grid_s < MINUTE_S and is_odd.sum() >= 8 and 2 * gaps_s[is_odd].sum() > gaps_s.sum()
    return bool(is_odd.mean() > 0.5 or fills_the_time)


def as_samples(times_s: Ints, values: Floats, qualities: Codes) -> Readings:
    """In order of time. An empty cell is no sample; a state in place of a value is an invalid one, of zero."""
    rows = np.flatnonzero(~np.isnan(values) | (qualities == INVALID))
    rows = rows[np.argsort(times_s[rows], kind="stable")]
    return Readings.of_one(times_s[rows], np.nan_to_num(values[rows]), qualities[rows])


def held_spans_s(times_s: Ints, step_s: int) -> list[tuple[int, int]]:
    """The first and last moment of each run of samples. The long silences between runs then need no intervals."""
    breaks = np.flatnonzero(np.diff(times_s) > MAX_HOLD_S + _LONG_SILENCE_STEPS * step_s)
    firsts_s, lasts_s = times_s[np.append(0, breaks + 1)], np.append(times_s[breaks] + MAX_HOLD_S, times_s[-1])
    return list(zip(firsts_s.tolist(), lasts_s.tolist(), strict=True))


def time_weighted(samples: Readings, edges_s: Ints) -> Readings:
    """The mean between each two edges, which must enclose the samples. A partly covered interval is `estimated`."""
    ends_s = np.minimum(np.append(samples.time_s[1:], samples.time_s[-1]), samples.time_s + MAX_HOLD_S)
    cuts_s = np.unique(np.concatenate([samples.time_s, ends_s, edges_s]))
    held = np.searchsorted(samples.time_s, cuts_s[:-1], side="right") - 1
    counts = (held >= 0) & (cuts_s[:-1] < ends_s[held]) & (samples.quality[held] != INVALID)
    held, lengths_s = held[counts], np.diff(cuts_s)[counts]
    intervals, spans_s = np.searchsorted(edges_s, cuts_s[:-1][counts], side="right") - 1, np.diff(edges_s)
    covered_s = np.bincount(intervals, lengths_s, len(spans_s))
    means = np.bincount(intervals, samples.value[held] * (lengths_s / covered_s[intervals]), len(spans_s))
    qualities = np.where(covered_s < spans_s, ESTIMATED, 0).astype(np.uint8)
    np.maximum.at(qualities, intervals, samples.quality[held])
    return Readings.of_one(edges_s[:-1], means.astype(np.float64), qualities).take(covered_s >= LEAST_COVER * spans_s)
