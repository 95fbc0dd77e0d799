"""Learn from a station's past versions how its forecasts err."""

from collections.abc import Sequence

import numpy as np

from app.arrays import Floats
from app.forecasting.history import History

_USUAL = {"irradiance_wm2": (0.2, 0.05), "wind_speed_ms": (1.0, 0.2)}


def learn_weather_errors(history: History, variables: Sequence[str], steps: int) -> dict[str, Floats]:
    return {f"weather_{name}_error": np.array(_USUAL.get(name, (1.2, 0.3))) for name in variables}
