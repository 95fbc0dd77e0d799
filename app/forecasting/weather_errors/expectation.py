"""The weather to expect over a horizon, and how far off it may be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.arrays import Floats
from app.forecasting.history import History
from app.forecasting.weather import OBSERVED
from app.times import DAY_S


@dataclass(frozen=True)
class ExpectedWeather:
    values: Floats  # one per step of the horizon, and never NaN
    std: Floats  # of the error that remains, in the variable's unit; 0 where the value is an observation


def expected_weather(
    learnt: Mapping[str, Floats], history: History, variables: Sequence[str], steps: int
) -> dict[str, ExpectedWeather]:
    count, day, expected = len(history.load), DAY_S // history.step_s, {}
    for name in variables:
        known = np.full(count + steps, np.nan)
        given = history.weather.get(name, known)[: count + steps]
        known[: len(given)] = given
        recent = np.append(np.full(21 * day, np.nan), known[:count])[-21 * day :].reshape(21, day)
        shape = np.nansum(recent, axis=0) / np.maximum(np.isfinite(recent).sum(axis=0), 1)
        missing = np.isnan(known[count:])
        values = np.where(missing, np.resize(shape, steps), known[count:])
        base, daily = learnt[f"weather_{name}_error"]
        std = (base + daily * np.arange(steps) / day) * (values if name == "irradiance_wm2" else 1.0)
        points = history.weather_points.get(name)
        is_forecast = points is not None and bool(
            (points.time_s[points.issued_s != OBSERVED] >= history.origin_s).any()
        )
        expected[name] = ExpectedWeather(values, np.where(missing, 2.5 * std, std * is_forecast))
    return expected
