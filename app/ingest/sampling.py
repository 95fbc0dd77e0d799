"""Turns held samples and register readings into whole intervals, for many series at once.

An interval's value depends only on the samples near it, never on how they arrived. So it can be worked out again from
a short stretch of them when one comes late.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Codes, Flags, Floats, Ints
from app.core.errors import TooLargeError
from app.core.readings import ESTIMATED, Readings, run_starts
from app.core.samples import SECOND_US, SampleRules, Samples
from app.core.times import HOUR_S
from app.ingest.registers import spread_out

MAX_PIECES = 20_000_000
NEAR = 4  # samples: how far a register reading looks for its neighbour
BRIDGED = 2 * NEAR  # a rise is not spread over a longer run of unusable readings
# The verdict on a rise rests on a zero's neighbours, a stray's neighbours, its own ends and two more rises.
REGISTER_REACH = 2 * NEAR + 3 * BRIDGED
JUMP = 1_000  # times the highest rate around it
ROLLOVER = 10  # likewise


@dataclass(frozen=True)
class _Spans:
    """Stretches of time at a known level, in order."""

    series: Ints
    start_us: Ints
    end_us: Ints
    level: Floats
    quality: Codes


@dataclass(frozen=True)
class Settled:
    intervals: Readings
    rollovers: Samples  # the reading after each
    resets: Samples


def settle(samples: Samples, rules: SampleRules, counting_from_us: Ints, present_us: int) -> Settled:
    """`samples` are in order. `counting_from_us` is when each register first stood above zero.

    A sample after `present_us` says nothing of the time since one before it.
    """
    is_register = rules.is_register[samples.series]
    with np.errstate(over="ignore", invalid="ignore"):
        held = _held(samples.take(~is_register) if is_register.any() else samples, rules, present_us)
        rises, rollovers, resets = _rises(samples.take(is_register), rules, counting_from_us, present_us)
        intervals = Readings.join([_whole_intervals(held, rules), _whole_intervals(rises, rules)])
    intervals = intervals.take(np.isfinite(intervals.value))
    return Settled(intervals.take(np.argsort(intervals.series, kind="stable")), rollovers, resets)


def _is_usable(samples: Samples) -> Flags:
    return (samples.quality <= ESTIMATED) & ~np.isnan(samples.value)


def _has_next(samples: Samples, present_us: int) -> Flags:
    is_ahead = samples.time_us > present_us
    return np.asarray((np.diff(samples.series) == 0) & (is_ahead[:-1] == is_ahead[1:]))


def _held(samples: Samples, rules: SampleRules, present_us: int) -> _Spans:
    rows = np.flatnonzero(_has_next(samples, present_us) & _is_usable(samples)[:-1])
    first = samples.take(rows)
    ends_us = np.minimum(samples.time_us[rows + 1], first.time_us + SECOND_US * rules.max_hold_s[first.series])
    return _Spans(first.series, first.time_us, ends_us, first.value, first.quality)


def _rises(
    samples: Samples, rules: SampleRules, counting_from_us: Ints, present_us: int
) -> tuple[_Spans, Samples, Samples]:
    rows = _on_course(samples, counting_from_us)
    kept = samples.take(rows)
    before, after = kept.take(slice(-1)), kept.take(slice(1, None))
    gaps_s, gains = np.diff(kept.time_us) / SECOND_US, np.diff(kept.value)
    linked = _has_next(kept, present_us) & (np.diff(rows) <= BRIDGED)
    gaps_s = np.where(linked, gaps_s, 1)

    rates = np.where(linked, np.maximum(gains, 0) / gaps_s, 0)
    stretch, usual = np.cumsum(~linked), np.zeros(len(rates))
    for shift in (1, 2):
        same = stretch[shift:] == stretch[:-shift]
        usual[shift:] = np.maximum(usual[shift:], np.where(same, rates[:-shift], 0))
        usual[:-shift] = np.maximum(usual[:-shift], np.where(same, rates[shift:], 0))

    rolled = np.zeros(len(gains), dtype=bool)
    for capacity in _capacities(before.value):
        wrapped = gains + capacity
        fits = (gains < 0) & (before.value > 0.9 * capacity) & (wrapped >= 0) & (wrapped <= ROLLOVER * usual * gaps_s)
        gains, rolled = np.where(fits, wrapped, gains), rolled | (fits & linked)
    broken = linked & ((gains < 0) | ((usual > 0) & (rates > JUMP * usual)))

    steps_s = rules.step_s[before.series]
    known = linked & ~broken & (gaps_s <= rules.max_hold_s[before.series])
    levels = gains * (np.where(rules.is_energy[before.series], steps_s, HOUR_S) / gaps_s)
    qualities = np.maximum(np.maximum(before.quality, after.quality), ESTIMATED * (gaps_s > 1.5 * steps_s))
    spans = _Spans(
        before.series[known],
        before.time_us[known],
        after.time_us[known],
        levels[known],
        qualities[known].astype(np.uint8),
    )
    return spans, after.take(rolled), after.take(broken)


def _capacities(values: Floats) -> list[Floats]:
    """Where a dial or a binary counter that shows these values would start again."""
    dial = 10.0 ** np.ceil(np.log10(np.maximum(values, 1)) + 1e-12)
    return [dial, np.where(values < 2.0**16, 2.0**16, 2.0**32)]


def _on_course(samples: Samples, counting_from_us: Ints) -> Ints:
    """The rows that are left without bad readings, the zeros of a meter that did not answer, and lone strays."""
    usable = _is_usable(samples)
    is_zero = usable & (samples.value == 0) & (samples.time_us > counting_from_us[samples.series])
    rows, zeros = np.flatnonzero(usable & ~is_zero), np.flatnonzero(is_zero)
    if len(rows):
        # A zero is true if the register counts on from there.
        place = np.searchsorted(rows, zeros)
        left, right = rows[np.maximum(place - 1, 0)], rows[np.minimum(place, len(rows) - 1)]
        restarts = _between(samples, left, zeros, right) & (samples.value[right] < samples.value[left])
        rows = np.sort(np.concatenate([rows, zeros[restarts]]))
    left, middle, right = rows[:-2], rows[1:-1], rows[2:]
    low, value, high = samples.value[left], samples.value[middle], samples.value[right]
    stray = _between(samples, left, middle, right) & (low <= high) & ((value < low) | (value > high))
    return np.delete(rows, np.flatnonzero(stray) + 1)


def _between(samples: Samples, left: Ints, middle: Ints, right: Ints) -> Flags:
    is_near = (left < middle) & (middle - left <= NEAR) & (middle < right) & (right - middle <= NEAR)
    return np.asarray(is_near & (samples.series[left] == samples.series[right]))


def _whole_intervals(spans: _Spans, rules: SampleRules) -> Readings:
    """The mean over time of each interval that the spans cover from end to end."""
    spans = replace(
        spans, start_us=rules.inner_us(spans.series, spans.start_us), end_us=rules.inner_us(spans.series, spans.end_us)
    )
    steps_us, phases_us = SECOND_US * rules.step_s[spans.series], SECOND_US * rules.phase_s[spans.series]
    firsts = (spans.start_us - phases_us) // steps_us
    counts = (spans.end_us - 1 - phases_us) // steps_us + 1 - firsts
    if counts.sum() - len(counts) > MAX_PIECES:
        raise TooLargeError(f"These samples would fill more than {MAX_PIECES:,} intervals. Send fewer at once.")
    span = np.repeat(np.arange(len(counts)), counts)
    series, steps_us, levels = spans.series[span], steps_us[span], spans.level[span]
    starts_us = spread_out(firsts, counts, 1) * steps_us + phases_us[span]
    covered_us = np.minimum(spans.end_us[span], starts_us + steps_us) - np.maximum(spans.start_us[span], starts_us)
    runs = run_starts(series, starts_us)
    means = np.add.reduceat(levels * (covered_us / steps_us), runs)
    # So that a steady value comes back bit for bit.
    means = np.clip(means, np.minimum.reduceat(levels, runs), np.maximum.reduceat(levels, runs))
    series, starts_s = series[runs], rules.outer_s(series[runs], starts_us[runs] // SECOND_US)
    lengths_s = rules.interval_end_s(series, starts_s) - starts_s
    values = means * np.where(rules.is_energy[series], lengths_s / rules.step_s[series], 1)
    found = Readings(series, starts_s, values, np.maximum.reduceat(spans.quality[span], runs))
    return found.take(np.add.reduceat(covered_us, runs) == steps_us[runs])
