"""What is assumed of each variable until a station's own record says otherwise."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.forecasting.weather import PLAUSIBLE

_GROWTH_ENDS_H = 7 * 24


@dataclass(frozen=True)
class Habits:
    """Deviations are in the variable's unit, or shares of the level where it follows the sun."""

    error: float  # of a weather service's forecast when it is issued
    error_per_day: float
    spread: float  # about the mean daily shape of the recent weeks
    memory_h: float  # how long a departure from that shape lasts
    mean: float
    lowest: float
    highest: float
    follows_sun: bool = False

    def forecast_variance(self, since_issue_h: Floats) -> Floats:
        return (self.error + self.error_per_day / 24 * np.minimum(np.maximum(since_issue_h, 0), _GROWTH_ENDS_H)) ** 2

    def guess_variance(self, lead_h: Floats) -> Floats:
        return self.spread**2 * -np.expm1(-2 / self.memory_h * lead_h)


HABITS = {
    "temperature_c": Habits(1.2, 0.3, 3.8, 48, 12, *PLAUSIBLE["temperature_c"]),
    "dew_point_c": Habits(1.4, 0.3, 4.2, 48, 6, *PLAUSIBLE["dew_point_c"]),
    "irradiance_wm2": Habits(0.25, 0.05, 0.45, 10, 150, 0, 1_400, follows_sun=True),
    "wind_speed_ms": Habits(1.1, 0.2, 2.0, 14, 3.5, *PLAUSIBLE["wind_speed_ms"]),
}
