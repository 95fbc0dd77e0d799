"""Compile or load the package's kernels, so that no request waits for one."""

import numpy as np

from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.weather import OBSERVED, WeatherPoints
from app.forecasting.weather_errors.expectation import expected_weather


def warm_up_weather_errors() -> None:
    """Observations, a past version and a horizon beyond its reach lead through every kernel."""
    time_s = np.tile(np.arange(0, 3 * DAY_S, HOUR_S, dtype=np.int64), 2)
    issued_s = np.repeat(np.array([OBSERVED, 0], np.int64), len(time_s) // 2)
    points = WeatherPoints(time_s, np.full_like(time_s, HOUR_S), issued_s, np.zeros(len(time_s)))
    history = History(np.zeros(1), 2 * DAY_S, HOUR_S, weather_points={"temperature_c": points})
    expected_weather({}, history, ["temperature_c"], 48)
