"""The weather to expect over a horizon, and how far off it may be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.weather_errors import hourly
from app.forecasting.weather_errors.habits import HABITS
from app.forecasting.weather_errors.inputs import ERRORS_LOOK_BACK_H, LOOK_BACK_H
from app.forecasting.weather_errors.learning import learn_variable
from app.forecasting.weather_errors.lessons import unpack
from app.forecasting.weather_errors.outlook import hourly_outlook
from app.forecasting.weather_errors.steps import observed_steps, on_steps

_MARGIN_H = 4  # the last steps need their neighbours


@dataclass(frozen=True)
class ExpectedWeather:
    values: Floats  # one per step of the horizon; never NaN, and within physical limits
    std: Floats  # of the error that remains, in the variable's unit; exactly 0 where the value is an observation


def expected_weather(
    learnt: Mapping[str, Floats], history: History, variables: Sequence[str], steps: int
) -> dict[str, ExpectedWeather]:
    """A variable that `learnt` does not hold is learnt on the spot."""
    return {name: _expect(learnt, history, name, steps) for name in variables}


def _expect(learnt: Mapping[str, Floats], history: History, name: str, steps: int) -> ExpectedWeather:
    habits, given = HABITS[name], np.full(steps, np.nan)
    ahead = history.weather.get(name, given[:0])[len(history.load) :][:steps]
    given[: len(ahead)] = ahead
    if name not in history.weather_points and not np.isnan(given).any():
        return ExpectedWeather(np.maximum(given, habits.lowest), np.zeros(steps))

    start_s = hourly.midnight_before(history.origin_s - LOOK_BACK_H * HOUR_S)
    origin_h, as_of_h = (history.origin_s - start_s) / HOUR_S, (hourly.as_of_s(history) - start_s) / HOUR_S
    step_h = history.step_s / HOUR_S
    hours = int(origin_h + steps * step_h) + _MARGIN_H

    def read() -> tuple[Flags, hourly.Record, Floats, Floats]:
        versions_start_s, end_s = history.origin_s - ERRORS_LOOK_BACK_H * HOUR_S - DAY_S, start_s + hours * HOUR_S
        record = hourly.read_record(history, name, start_s, versions_start_s, end_s)
        is_observed = observed_steps(record, given, origin_h, step_h, as_of_h)
        if record.middle_h[: record.bounds[0]].max(initial=0) < origin_h - 24:
            # The errors that are known end with the observations, so older versions are needed.
            record = hourly.read_record(history, name, start_s, start_s, end_s)
        return is_observed, record, hourly.observations(record, hours, as_of_h), hourly.all_versions(record, hours)

    points, key = history.weather_points.get(name), (history.origin_s, as_of_h, step_h, np.isnan(given).tobytes())
    is_observed, record, observed, versions = points.remembered(key, read) if points and len(points.value) else read()
    if is_observed.all():
        return ExpectedWeather(np.maximum(given, habits.lowest), np.zeros(steps))
    lessons = unpack(name, learnt) or learn_variable(history, name, steps)
    outlook = hourly_outlook(habits, lessons, record, observed, versions, as_of_h, int(origin_h) - 1)
    span_h = float(record.span_h[-1]) if len(record.span_h) else 1.0
    values, std = on_steps(outlook, given, origin_h, step_h, span_h, habits.follows_sun)
    values = np.where(is_observed, given, np.minimum(values, habits.highest))
    std[is_observed] = 0
    return ExpectedWeather(np.maximum(values, habits.lowest), std)
