"""The load of earlier days as inputs.

Each input is a weighted sum of earlier slots. So a member can run on its own forecasts, at any lead, by carrying their
errors through the same sums.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.core.arrays import Floats
from app.forecasting.calendar import WORKDAY
from app.forecasting.regression.frame import Frame, earlier, filled, or_else, trailing_mean

LAG_DAYS = 28
DAY_MIXES = 6
LAG_INPUTS = DAY_MIXES + 2


@dataclass(frozen=True)
class EarlierLoad:
    complete: Floats  # table: the load, with the mean of the last like days in gaps and from the origin on
    mixes: Floats  # day x mix x days back, less one: the share of that day's load at the same time
    tables: list[Floats]  # the mixes, then the means over a day and over an eighth of one, as they were a day ago

    @classmethod
    def of(cls, frame: Frame) -> "EarlierLoad":
        load, is_workday = frame.load_table, frame.day_types == WORKDAY
        complete = or_else(load, _usual_load(load, is_workday))
        mixes, width = _mixes(is_workday), load.shape[1]
        padded = np.concatenate([np.zeros((LAG_DAYS, width)), complete[:-1]])
        mixed = mixes[:, :, ::-1].copy() @ sliding_window_view(padded, LAG_DAYS, axis=0).transpose(0, 2, 1)
        sums = np.cumsum(np.append(np.zeros(width), complete))
        running = [
            earlier(((sums[width:] - sums[width - slots : len(sums) - slots]) / slots).reshape(load.shape), 1, 0)
            for slots in (width, max(width // 8, 1))
        ]
        return cls(complete, mixes, [*mixed.transpose(1, 0, 2), *running])


def _usual_load(load: Floats, is_workday: np.ndarray) -> Floats:
    usual = np.empty_like(load)
    for alike in (is_workday, ~is_workday):
        usual[alike] = trailing_mean(load[alike], 4)
    return filled(or_else(usual, load), 0)


def _mixes(is_workday: np.ndarray) -> Floats:
    """A day, two days and a week ago; the mean of four like weekdays, of a week, and of the last like days."""
    back = np.arange(1, LAG_DAYS + 1)
    sources = np.arange(len(is_workday))[:, None] - back
    exists = sources >= 0
    alike = exists & (is_workday[np.maximum(sources, 0)] == is_workday[:, None])
    alike &= np.cumsum(alike, axis=1) <= np.where(is_workday, 5, 4)[:, None]

    def mean_of(chosen: np.ndarray, otherwise: Floats | float) -> Floats:
        counts = np.count_nonzero(chosen & exists, axis=1, keepdims=True)
        return np.where(counts > 0, (chosen & exists) / np.maximum(counts, 1), otherwise)

    week = mean_of(back <= 7, 0)
    like_days = mean_of(alike, week)
    singles = [mean_of(back == 1, 0), mean_of(back == 2, week), mean_of(back == 7, like_days)]
    return np.stack([*singles, mean_of(back % 7 == 0, like_days), week, like_days], axis=1)
