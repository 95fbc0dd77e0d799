"""The load's daily shape within the slots, such as the edges of a timer or of ripple control."""

import numpy as np

from app.core.arrays import Floats
from app.forecasting.calendar import WORKDAY
from app.forecasting.regression.frame import Frame, or_else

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
    weights = ~np.isnan(rest) * 0.5 ** (np.arange(len(rest))[::-1, None] / _HALF_LIFE_DAYS)
    rest = or_else(rest, 0)
    common = _habit(rest, weights)
    off, working = (
        common + _habit(rest[alike] - common, weights[alike])
        for alike in (~is_workday[first:before_day], is_workday[first:before_day])
    )
    return np.where(is_workday[days, None], working, off).ravel()


def _habit(values: Floats, weights: Floats) -> Floats:
    """The mean at each time of day, as far as it stands out from chance."""
    totals = weights.sum(axis=0) + 1e-12
    count = totals**2 / ((weights**2).sum(axis=0) + 1e-12)
    means = (weights * values).sum(axis=0) / totals
    noise = (weights * (values - means) ** 2).sum(axis=0) / totals / np.maximum(count - 1, 1e-6)
    noise = np.where(count > 1.5, noise, means**2)
    signal = np.maximum(max(np.mean(means**2 - noise), 0), means**2 - 6 * noise)
    habit: Floats = means * signal / (signal + noise + 1e-30)
    return habit
