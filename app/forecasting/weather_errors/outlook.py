"""One variable's expected weather and its variance, hour by hour."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.weather_errors import hourly, spread
from app.forecasting.weather_errors.habits import Habits
from app.forecasting.weather_errors.holes import fill_holes
from app.forecasting.weather_errors.inputs import (
    CORRECTION_INPUTS,
    WEEKS,
    correction_inputs,
    last_known,
    summarise,
)
from app.forecasting.weather_errors.lessons import Lessons

_WHOLE_LEADS_H = np.arange(spread.LEADS_H[-1] + 1)
_FLAT = np.ones(24)
_HOUR_BEFORE, _HOUR_AFTER = np.roll(np.arange(24), 1), np.roll(np.arange(24), -1)
_DARK_WM2 = 0.5
_FEWEST_OBSERVED_H = 24


class Outlook(NamedTuple):
    values: Floats  # never NaN from the first hour asked for
    variance: Floats
    version: Floats  # as it came; NaN where none reaches, and where the hour was observed


def hourly_outlook(
    habits: Habits, lessons: Lessons, record: hourly.Record, observed: Floats, table: Floats, as_of_h: float, first: int
) -> Outlook:
    """`observed` and `table` are the record's observations up to `as_of_h`, and all its versions."""
    hours = len(observed)
    version, unobserved, last = table[hourly.NEWEST], np.isnan(observed), last_known(observed, hours)
    values, variance = np.where(unobserved, version, observed), np.zeros(hours)
    foreseen = np.flatnonzero(unobserved & ~np.isnan(version))
    if len(foreseen):
        can_correct = hours - np.count_nonzero(unobserved) >= _FEWEST_OBSERVED_H
        seen = summarise(observed, last, lessons.shape, _FLAT, habits.follows_sun)
        factors = np.full(len(foreseen), lessons.uncorrected[0])
        if can_correct:
            start = int(foreseen.searchsorted(last))
            ahead = foreseen[start:]
            rows = np.empty((len(ahead), CORRECTION_INPUTS))
            correction_inputs(observed, table, last, ahead, seen, lessons.guess, rows)
            values[ahead] += rows @ lessons.correction
            by_lead = np.interp(ahead - last, spread.LEADS_H, lessons.correction_by_lead)
            factors[start:] = by_lead * lessons.correction_by_hour[ahead % 24]
        if habits.follows_sun:
            shape = seen[WEEKS]
            if can_correct:
                _darken(values, version, foreseen, shape)
            factors *= spread.sun_level_squared(shape[foreseen % 24], values[foreseen], lessons.brightness_share[0])
        variance[foreseen] = factors * habits.forecast_variance(foreseen + 0.5 - table[hourly.ISSUED_H][foreseen])

    if np.isnan(values[first:]).any():
        if record.middle_h[: record.bounds[0]].max(initial=0) >= as_of_h:
            values = np.where(np.isnan(values), hourly.observations(record, hours, np.inf), values)
        factors = np.interp(_WHOLE_LEADS_H, spread.LEADS_H, lessons.guess_by_lead)
        grown = np.maximum.accumulate(habits.guess_variance(_WHOLE_LEADS_H) * factors) + 1e-12
        fill_holes(
            values, variance, first, lessons.shape, lessons.guess, grown, lessons.guess_by_hour, habits.follows_sun
        )
    return Outlook(values, variance, np.where(unobserved, version, np.nan))


def _darken(values: Floats, version: Floats, hours: Ints, shape: Floats) -> None:
    """Night is where the recent weeks were dark. Beside it the days may be lengthening, so the version stands."""
    is_dark = shape < _DARK_WM2
    is_night = is_dark & is_dark[_HOUR_BEFORE] & is_dark[_HOUR_AFTER]
    dark = hours[is_dark[hours % 24]]
    values[dark] = np.where(is_night[dark % 24], 0, np.minimum(values[dark], version[dark]))
