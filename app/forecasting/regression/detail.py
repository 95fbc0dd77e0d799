"""The load's daily shape within the slots, such as the edges of a timer or of ripple control."""

import numpy as np

from app.core.arrays import Floats
from app.forecasting.calendar import WORKDAY
from app.forecasting.kernels.day_tables import daily_habit
from app.forecasting.regression.frame import Frame

_DAYS = 28
_HALF_LIFE_DAYS = 10


def daily_detail(frame: Frame, complete: Floats, before_day: int, days: slice) -> Floats:
    """By place, for `days`: what the readings before a day had in common beyond the curve through their slots."""
    is_workday, per_day = frame.day_types == WORKDAY, frame.per_day
    first = max(before_day - _DAYS, 0)
    if frame.per_slot == 1 or before_day <= first:
        return np.zeros(len(is_workday[days]) * per_day)
    rest = frame.load[first * per_day : before_day * per_day] - frame.by_place(complete[first:before_day])
    rest = rest.reshape(-1, per_day)
    weights, was_workday = 0.5 ** (np.arange(len(rest) - 1, -1, -1) / _HALF_LIFE_DAYS), is_workday[first:before_day]
    common = daily_habit(rest, np.zeros(per_day), weights)
    by_kind = common + [daily_habit(rest, common, weights * alike) for alike in (~was_workday, was_workday)]
    detail: Floats = by_kind[is_workday[days].astype(np.intp)].ravel()
    return detail
