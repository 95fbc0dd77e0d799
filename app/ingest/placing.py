"""Turns a table's clock times into UTC intervals."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.errors import InvalidInputError
from app.core.readings import run_starts
from app.core.times import DAY_S, HOUR_S, MINUTE_S
from app.core.zones import are_midnights, dates_of, instants_of, midnights_s
from app.ingest.channels import NO_OFFSET, Timing

STEADY_GAPS = 12  # this many equal gaps in a row are a resolution, not chance

_USUAL_STEPS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1_200, 1_800, HOUR_S, DAY_S])


@dataclass(frozen=True)
class Placement:
    start_s: Ints
    span_s: Ints  # 0 when it cannot be told
    exists: Flags  # false in the hour that the clocks skipped
    guessed: int  # times of the repeated hour that may belong to either pass


def place(timing: Timing, timezone: str | None, target_step_s: int | None, *, are_instants: bool = False) -> Placement:
    """`are_instants` is for register readings, which belong to a moment rather than an interval."""
    is_local = timing.offset_s == NO_OFFSET
    if is_local.any() and timezone is None:
        raise InvalidInputError(
            f"Row {timing.row[is_local.argmax()]}: the time has no UTC offset, and no zone is known. "
            "Give the option `timezone`, like Europe/Amsterdam or UTC."
        )
    times_s, exists, guessed = _in_utc(timing, timing.clock_s, timezone)
    is_end = timing.label == "end" and not are_instants
    if timing.span_s.any() and not is_end:
        spans_s = timing.span_s
        return Placement(times_s + spans_s * are_instants, spans_s, exists, guessed)
    stamps_s = np.where(is_local, timing.clock_s, times_s) if is_end else times_s
    spans_s = timing.span_s if timing.span_s.any() else _spans_s(stamps_s, is_end, target_step_s)
    if not is_end:
        return Placement(times_s, spans_s, exists, guessed)
    if not spans_s.all():
        raise InvalidInputError(
            "With one reading, its interval's start is unknown. Create the series first, or send more."
        )
    if timezone and (spans_s == DAY_S).all() and are_midnights(times_s, timezone):
        return Placement(midnights_s(dates_of(times_s, timezone) - 1, timezone), spans_s, exists, guessed)
    # An end is either a true clock time, or the start's clock time plus the span ("hour ending"). Clock changes tell.
    as_instants = Placement(times_s - spans_s, spans_s, exists, guessed)
    start_s, exists, guessed = _in_utc(timing, timing.clock_s - spans_s, timezone)
    return (
        min(Placement(start_s, spans_s, exists, guessed), as_instants, key=_conflicts)
        if is_local.any()
        else as_instants
    )


def fills_days_as_ends(timing: Timing) -> bool:
    """Whether the times make whole days only as interval ends, like 00:15 up to 00:00."""
    if not timing.is_label_open or len(timing.clock_s) < 24 or timing.clock_s.max() % DAY_S or timing.span_s.any():
        return False
    step_s = int(timing.clock_s.min() % DAY_S)
    return MINUTE_S <= step_s <= HOUR_S and bool(np.median(np.diff(np.unique(timing.clock_s))) == step_s)


def usual_step_s(spans_s: Ints) -> int | None:
    """The span that covers the most time."""
    lengths_s, counts = np.unique(spans_s[run_starts(spans_s)], return_counts=True)
    if len(lengths_s) > 1:
        lengths_s, counts = np.unique(spans_s, return_counts=True)
    return int(lengths_s[np.argmax(lengths_s * counts)]) or None if len(lengths_s) else None


def _conflicts(placement: Placement) -> int:
    kept_s = placement.start_s[placement.exists]
    return len(placement.start_s) - len(np.unique(kept_s)) + placement.guessed


def _in_utc(timing: Timing, clock_s: Ints, timezone: str | None) -> tuple[Ints, Flags, int]:
    is_local = timing.offset_s == NO_OFFSET
    times_s = clock_s - timing.offset_s
    if timezone is None or not is_local.any():
        return times_s + timing.elapsed_s, np.ones(len(times_s), dtype=bool), 0
    if len(clock_s) > 1 and is_local.all() and not (timing.elapsed_s.any() or (clock_s % DAY_S).any()):
        # These are dates, which begin even where the clocks skip midnight.
        return midnights_s(clock_s // DAY_S, timezone), np.ones(len(times_s), dtype=bool), 0
    first_s, last_s, exists = instants_of(clock_s, timezone)
    repeated = np.flatnonzero(is_local & exists & (first_s != last_s))
    # The order of the rows is all that tells the two passes apart.
    direction = -1 if 2 * np.count_nonzero(np.diff(clock_s) < 0) > len(clock_s) else 1
    counts, guessed = Counter(clock_s[repeated].tolist()), 0
    seen, latest_s = Counter[int](), dict[int, int]()
    for row in repeated[::direction].tolist():
        time_s, day = int(clock_s[row]), int(clock_s[row]) // DAY_S
        has_gone_back = time_s < latest_s.get(day, time_s)
        if 2 * seen[time_s] >= counts[time_s] or (counts[time_s] == 1 and has_gone_back):
            first_s[row] = last_s[row]
        guessed += counts[time_s] == 1 and not has_gone_back
        seen[time_s] += 1
        latest_s[day] = max(time_s, latest_s.get(day, time_s))
    if len(repeated) and 4 * np.count_nonzero(direction * np.diff(clock_s) < 0) > len(clock_s):
        guessed = len(repeated)
    return np.where(is_local, first_s, times_s) + timing.elapsed_s, exists | ~is_local, guessed


def _spans_s(times_s: Ints, is_end: bool, target_step_s: int | None) -> Ints:
    """The usual gap between readings, except in stretches where the meter kept to another."""
    is_sorted = (np.diff(times_s) > 0).all()
    moments_s, places = (times_s, slice(None)) if is_sorted else np.unique(times_s, return_inverse=True)
    gaps_s = steadied(np.diff(moments_s))
    if not len(gaps_s):
        return np.full(len(times_s), target_step_s or 0)
    starts = run_starts(gaps_s)
    lengths = np.diff(starts, append=len(gaps_s))
    steady = np.flatnonzero((lengths >= STEADY_GAPS) & (gaps_s[starts] <= DAY_S))
    if not len(steady):
        sizes_s, counts = np.unique(gaps_s, return_counts=True)
        is_irregular = counts.max() < len(gaps_s) / 4
        return np.full(len(times_s), np.sort(gaps_s)[len(gaps_s) // 2] if is_irregular else sizes_s[counts.argmax()])
    # Missing rows can fake a longer interval but never a shorter one, so a few short gaps are proof enough.
    steady = np.union1d(steady, np.flatnonzero((lengths >= 3) & (gaps_s[starts] < gaps_s[starts[steady]].min())))
    # Each reading takes the gap of the steady stretch that it lies in, or else of the last one before it.
    stretch = np.maximum(np.searchsorted(starts[steady] + is_end, np.arange(len(moments_s)), side="right") - 1, 0)
    spans_s: Ints = gaps_s[starts[steady]][stretch]
    if len(np.unique(gaps_s[starts[steady]])) > 1:
        own_gaps_s = np.insert(gaps_s, 0 if is_end else len(gaps_s), DAY_S)
        spans_s = np.where(np.isin(own_gaps_s, gaps_s[starts[steady]]), np.minimum(own_gaps_s, spans_s), spans_s)
    return spans_s[places]


def steadied(gaps_s: Ints) -> Ints:
    """Takes out the jitter of a polled meter, and the hour that a clock change adds to a day."""
    above = np.clip(np.searchsorted(_USUAL_STEPS_S, gaps_s * 0.95), 0, len(_USUAL_STEPS_S) - 1)
    nearest_s = _USUAL_STEPS_S[above]
    allowed_s = np.where(nearest_s == DAY_S, HOUR_S, np.minimum(0.05 * nearest_s, MINUTE_S - 1))
    return np.where(np.abs(gaps_s - nearest_s) <= allowed_s, nearest_s, gaps_s)
