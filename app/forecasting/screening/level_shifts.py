"""Lasting steps in the load, such as a transfer between feeders. They are reported, and nothing is set aside."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.core.times import DAY_S
from app.forecasting.history import History

_DAYS_BEFORE, _FEWEST_BEFORE = 14, 7  # a whole week, so that a weekend is no step
_DAYS_AFTER, _FEWEST_AFTER = 7, 2
_LEAST_SHARE = 0.1  # of the earlier load's size
_LEAST_COVER = 0.9  # of a day's intervals; the mean of fewer depends on which are missing


@dataclass(frozen=True)
class LevelShift:
    start: int  # the step lies within the intervals [start, end)
    end: int
    mean_before: float
    mean_after: float


def level_shifts(history: History) -> list[LevelShift]:
    """Where the daily means leave the range of the two weeks before, by more than its width, and stay away."""
    per_day = DAY_S // history.step_s
    lead = len(history.load) % per_day
    table = history.load[lead:].reshape(-1, per_day)
    totals, counts = table @ np.ones(per_day), np.full(len(table), per_day)
    if len(gapped := np.flatnonzero(np.isnan(totals))):
        totals[gapped] = np.nansum(table[gapped], axis=1)
        counts[gapped] = np.count_nonzero(~np.isnan(table[gapped]), axis=1)
    days = np.flatnonzero(counts >= _LEAST_COVER * per_day)
    if len(days) < _FEWEST_BEFORE + 1 + _FEWEST_AFTER:
        return []
    means = totals[days] / counts[days]

    # One day is left out between the two sides, since the step may fall in the middle of it.
    padded = np.concatenate(
        [[np.nan] * (_DAYS_BEFORE - _FEWEST_BEFORE), means, [np.nan] * (_DAYS_AFTER - _FEWEST_AFTER)]
    )
    windows = sliding_window_view(padded, len(padded) - _DAYS_BEFORE - _DAYS_AFTER)  # day of the window x window
    before, after = windows[:_DAYS_BEFORE], windows[-_DAYS_AFTER:]
    low, high = np.fmin.reduce(before), np.fmax.reduce(before)
    distances = np.maximum(np.fmin.reduce(after) - high, low - np.fmax.reduce(after))
    is_step = distances > np.maximum(high - low, _LEAST_SHARE * np.maximum(high, -low))

    shifts = []
    for row in np.flatnonzero(is_step & ~np.append(is_step[1:], False)):
        last_before, first_after = days[row + _FEWEST_BEFORE - 1], days[row + _FEWEST_BEFORE + 1]
        start, end = lead + int(last_before) * per_day, lead + int(first_after) * per_day
        shifts.append(LevelShift(start, end, float(np.nanmean(before[:, row])), float(np.nanmean(after[:, row]))))
    return shifts
