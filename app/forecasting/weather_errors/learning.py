"""Learn from a station's record how its forecasts err, and what its observations alone foretell."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.weather_errors import hourly, spread
from app.forecasting.weather_errors.habits import HABITS, Habits
from app.forecasting.weather_errors.inputs import (
    CORRECTION_INPUTS,
    LOOK_BACK_H,
    WEEKS,
    last_known,
    summarise,
    usual_guess,
)
from app.forecasting.weather_errors.lessons import Lessons, pack
from app.forecasting.weather_errors.replay import (
    HOUR,
    LEAD_H,
    SHAPE,
    SINCE_ISSUE_H,
    VERSION,
    asking_times_h,
    replay_corrections,
    replay_guesses,
    sampled_leads_h,
)
from app.forecasting.weather_errors.shrinkage import days_covered, shrunk_fit

_WINDOW_DAYS = 120
_FEWEST_WINDOW_DAYS = 40
_MOST_POINTS = 50_000  # in the window, which shortens where versions are many or fine
_GUESS_ASKINGS = 120
_CORRECTION_ASKINGS = 200
_LONGEST_LEAD_H = 15 * 24


def learn_weather_errors(history: History, variables: Sequence[str], steps: int) -> dict[str, Floats]:
    learnt: dict[str, Floats] = {}
    for name in variables:
        learnt |= pack(name, learn_variable(history, name, steps))
    return learnt


def learn_variable(history: History, name: str, steps: int) -> Lessons:
    # Where the readings ended long ago, the weather's record may have ended with them.
    habits, as_of_s = HABITS[name], min(hourly.as_of_s(history), history.origin_s + _LONGEST_LEAD_H * HOUR_S)
    start_s = hourly.midnight_before(as_of_s - _window_s(history, name, as_of_s))
    as_of_h = (as_of_s - start_s) / HOUR_S
    hours = int(as_of_h) + 1
    record = hourly.read_record(history, name, start_s, start_s, as_of_s)
    observed = hourly.observations(record, hours, as_of_h)
    # Where a station has hardly any observations, its versions are all that tells of its climate.
    past = observed
    if np.count_nonzero(~np.isnan(observed)) < 48:
        past = np.where(np.isnan(observed), hourly.all_versions(record, hours)[hourly.NEWEST], observed)
    usual = _usual_shape(history, habits, past)
    shape = summarise(past, last_known(past, hours), usual, np.ones(24), habits.follows_sun)[WEEKS]
    marks_h = (
        _marks_h(record, as_of_h) if past is observed else np.arange(0.5, hours, dtype=np.float64)[~np.isnan(past)]
    )
    guess, by_lead, by_hour = _learn_guess(habits, past, marks_h, shape)
    longest_h = min(max(steps * history.step_s // HOUR_S, 48) + 12, _LONGEST_LEAD_H)
    marks_h = marks_h if past is observed else marks_h[:0]
    correction = _learn_correction(habits, record, observed, marks_h, shape, guess, longest_h)
    return Lessons(shape, guess, by_lead, by_hour, *correction)


def _window_s(history: History, name: str, as_of_s: int) -> int:
    points, days = history.weather_points.get(name), _WINDOW_DAYS
    if points is not None:
        recent = (points.time_s >= as_of_s - _FEWEST_WINDOW_DAYS * DAY_S) & (points.time_s < as_of_s)
        count = int(np.count_nonzero(recent & (points.issued_s <= as_of_s)))
        days = min(max(_FEWEST_WINDOW_DAYS * _MOST_POINTS // max(count, 1), _FEWEST_WINDOW_DAYS), days)
    return days * DAY_S


def _usual_shape(history: History, habits: Habits, past: Floats) -> Floats:
    """For the hours of the day at which nothing was ever seen."""
    if not habits.follows_sun:
        known = past[~np.isnan(past)][-LOOK_BACK_H:]
        return np.full(24, known.mean() if len(known) else float(habits.mean))
    offset = datetime.fromtimestamp(history.origin_s, ZoneInfo(history.timezone)).utcoffset()
    zone_h = offset.total_seconds() / HOUR_S if offset else 0
    solar_h = np.arange(24) + 0.5 + (zone_h if history.longitude is None else history.longitude / 15)
    return np.pi * habits.mean * np.maximum(-np.cos(solar_h * np.pi / 12), 0)


def _marks_h(record: hourly.Record, as_of_h: float) -> Floats:
    """The middles of the observations. An hour between two of them is known only once the later one is."""
    middles_h = record.middle_h[: record.bounds[0]]
    return np.sort(middles_h[middles_h < as_of_h], kind="stable")


def _last_hours(marks_h: Floats, times_h: Floats) -> Ints:
    newest_h = marks_h[np.maximum(np.searchsorted(marks_h, times_h) - 1, 0)]
    return np.maximum(newest_h - 0.5 + hourly.EDGE_H, 0).astype(np.int64)


def _learn_guess(habits: Habits, past: Floats, marks_h: Floats, shape: Floats) -> tuple[Floats, Floats, Floats]:
    usual = usual_guess(habits.memory_h)
    if not len(marks_h):
        return usual, np.ones(len(spread.LEADS_H)), np.ones(24)
    # A shape of the first few days is rougher than any that will be used.
    first_h = marks_h[0] + min(max((marks_h[-1] - marks_h[0]) / 4, 24), 14 * 24)
    lasts = _last_hours(marks_h, asking_times_h(first_h, marks_h[-1], _GUESS_ASKINGS))
    leads_h = sampled_leads_h(len(lasts), _LONGEST_LEAD_H, 0.15)
    rows, about = replay_guesses(past, lasts, leads_h, shape, habits.follows_sun)
    hours, lead_h = about[:, HOUR].astype(np.int64), about[:, LEAD_H]
    # Each lead counts by its relative error, or the far ones would drown the near ones.
    deviation = np.sqrt(habits.guess_variance(lead_h))
    target = past[hours] - about[:, SHAPE] - rows @ usual
    change, errors = shrunk_fit(rows / deviation[:, None], target / deviation, hours)
    level = about[:, SHAPE] ** 2 if habits.follows_sun else np.ones(len(hours))
    return usual + change, *spread.learn_factors(errors, level, lead_h, hours)


def _learn_correction(
    habits: Habits,
    record: hourly.Record,
    observed: Floats,
    marks_h: Floats,
    shape: Floats,
    guess: Floats,
    longest_h: int,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    share = spread.USUAL_BRIGHTNESS_SHARE
    if not len(marks_h) or not len(record.issued_h):
        return np.zeros(CORRECTION_INPUTS), np.ones(len(spread.LEADS_H)), np.ones(24), np.ones(1), np.array([share])
    end_h = min(marks_h[-1], record.middle_h[record.bounds[0] :].max())
    times_h = asking_times_h(max(marks_h[0] + 24, record.issued_h[0]), end_h, _CORRECTION_ASKINGS)
    # Forecasts are often asked for as soon as a version arrives.
    issues_h = record.issued_h[np.searchsorted(record.issued_h, times_h[::2], side="right") - 1]
    times_h[::2] = np.where(times_h[::2] - issues_h < 24, issues_h, times_h[::2])
    times_h.sort()
    rows, about = replay_corrections(
        record,
        observed,
        _last_hours(marks_h, times_h),
        np.searchsorted(record.issued_h, times_h, side="right"),
        sampled_leads_h(len(times_h), longest_h, 0.07 if longest_h < 100 else 0.15),
        shape,
        guess,
        habits.follows_sun,
    )
    hours = about[:, HOUR].astype(np.int64)
    raw_errors = observed[hours] - about[:, VERSION]
    coefficients, errors = shrunk_fit(rows, raw_errors, hours)
    usual = habits.forecast_variance(about[:, SINCE_ISSUE_H])
    if habits.follows_sun:
        expected = observed[hours] - errors
        share = spread.learn_brightness_share(errors, about[:, SHAPE], expected)
        usual *= spread.sun_level_squared(about[:, SHAPE], expected, share)
    uncorrected = 1 + spread.trust(days_covered(hours)) * (raw_errors @ raw_errors / max(usual.sum(), 1e-9) - 1)
    by_lead, by_hour = spread.learn_factors(errors, usual, about[:, LEAD_H], hours)
    return coefficients, by_lead, by_hour, np.array([uncorrected]), np.array([share])
