"""From a median and its bands to a forecast: errors that the past cannot show, and values that the load never takes."""

import numpy as np

from app.core.arrays import Floats
from app.forecasting.calendar import WORKDAY
from app.forecasting.prediction import FINE_LEVELS, FINE_SCORES, Prediction
from app.forecasting.regression.frame import Frame

_MASSES = np.diff(np.concatenate([[0], (FINE_LEVELS[1:] + FINE_LEVELS[:-1]) / 2, [1]]))
_MEDIAN = len(FINE_LEVELS) // 2
_HOLIDAY_SHARE, _YEAR_END_SHARE = 0.15, 0.45  # of the gap between a workday and a day off
_YEAR_END_WIDENING = 1.2
_YEAR_END_LEVEL = 0.035  # of the load itself: what runs day and night may be shut down too
_STILL_DAYS, _FEWEST_STILL_DAYS = 28, 7
_STILL_SHARE = 0.005  # of the load's range


def widened(around: Floats, below_std: Floats, above_std: Floats) -> Floats:
    """Adds an independent error to level x step offsets from the median."""
    scores = FINE_SCORES[:, None]
    wider: Floats = np.sign(scores) * np.sqrt(around**2 + (scores * np.where(scores > 0, above_std, below_std)) ** 2)
    return wider


def widened_for_rare_days(around: Floats, load: Floats, frame: Frame, usual: Floats) -> Floats:
    """Holidays differ among themselves, and the days from Christmas to New Year are like no others."""
    calendar, rows = frame.history.calendar, frame.targets // frame.per_day
    days = frame.days[rows[0] :]
    is_year_end, is_odd = calendar.is_year_end(days), calendar.is_holiday(days) | calendar.is_bridge(days)
    if not (is_year_end.any() or is_odd.any()):
        return around
    shares = np.where(is_year_end & (frame.day_types[rows[0] :] == WORKDAY), _YEAR_END_SHARE, 0.0)
    shares = np.maximum(shares, _HOLIDAY_SHARE * (is_odd | is_year_end))[rows - rows[0]]
    gaps = np.abs(usual[1, :, _MEDIAN] - usual[0, :, _MEDIAN])
    std = shares * (gaps[frame.targets % frame.per_day // frame.per_slot] + gaps.mean()) / 2
    std = np.hypot(std, _YEAR_END_LEVEL * load * is_year_end[rows - rows[0]])
    return widened(around * np.where(is_year_end[rows - rows[0]], _YEAR_END_WIDENING, 1), std, std)


def held_where_still(quantiles: Floats, frame: Frame) -> Floats:
    """At hours in which the load has not stirred for weeks, as PV at night, all but the far tails keep to that."""
    stop = -(-frame.end // frame.per_day)
    load = frame.load[max(stop - _STILL_DAYS, 0) * frame.per_day : stop * frame.per_day].reshape(-1, frame.per_day)
    low, high = np.fmin.reduce(load), np.fmax.reduce(load)
    is_still = high - low <= _STILL_SHARE * (np.fmax.reduce(high) - np.fmin.reduce(low))
    if not is_still.any():
        return quantiles
    is_still &= np.count_nonzero(~np.isnan(load), axis=0) >= _FEWEST_STILL_DAYS
    # Dawn and dusk move, so the hour on either side must be still too, and at the same value.
    reach = max(frame.per_day // 24, 1)
    for shift in (-reach, reach):
        is_still = is_still & np.roll(is_still, shift) & (np.roll(low, shift) <= high) & (np.roll(high, shift) >= low)
    times = frame.targets % frame.per_day
    held = np.where(is_still[times], np.clip(quantiles, low[times], high[times]), quantiles)
    held[:2], held[-2:] = np.minimum(quantiles[:2], held[2]), np.maximum(quantiles[-2:], held[-3])
    return held


def keeping_its_sign(values: Floats, load: Floats) -> Floats:
    """A load that has never been negative is not expected to be, and likewise one that has never been positive."""
    return np.clip(values, -np.inf if (load < 0).any() else 0, np.inf if (load > 0).any() else 0)


def to_prediction(quantiles: Floats) -> Prediction:
    quantiles = np.maximum.accumulate(quantiles, axis=0)
    offsets = quantiles - quantiles[_MEDIAN]
    skew = _MASSES @ np.clip(offsets, offsets[2], offsets[-3])  # spikes must not move the mean
    return Prediction(
        quantiles[_MEDIAN] + skew, np.sqrt(_MASSES @ (offsets - skew) ** 2), quantiles, scores=FINE_SCORES
    )
