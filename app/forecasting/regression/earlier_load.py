"""The load of earlier days as inputs.

Each input is a weighted sum of earlier slots. So a member can run on its own forecasts, at any lead, by carrying their
errors through the same sums.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from app.core.arrays import Floats
from app.forecasting.calendar import WORKDAY
from app.forecasting.kernels.day_tables import completed
from app.forecasting.regression.frame import Frame

LAG_DAYS = 28
DAY_MIXES = 6
LAG_INPUTS = DAY_MIXES + 2  # with the means over a day and over an eighth of one, as they were a day ago
_LIKE_DAYS = 4


@dataclass(frozen=True)
class EarlierLoad:
    complete: Floats  # table: the load, with the mean of the last like days in gaps and from the origin on
    mixes: Floats  # day x mix x days back, less one: the share of that day's load at the same time

    @classmethod
    def of(cls, frame: Frame) -> "EarlierLoad":
        is_workday = frame.day_types == WORKDAY
        return cls(completed(frame.load_table, is_workday, _LIKE_DAYS), _mixes(is_workday.tobytes()))


@lru_cache(maxsize=16)  # a fleet shares them
def _mixes(workdays: bytes) -> Floats:
    """A day, two days and a week ago; the mean of four like weekdays, of a week, and of the last like days."""
    is_workday, back = np.frombuffer(workdays, dtype=bool), np.arange(1, LAG_DAYS + 1)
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
