"""Simulated weather, which is always that of early spring, and forecasts of it that err."""

import numpy as np

from app.cli.simulation.chance import wandering
from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, HOUR_S

STATION = "demo.weather"


def hours_of_day(times_s: Ints) -> Floats:
    return times_s % DAY_S / HOUR_S


def temperature_c(times_s: Ints) -> Floats:
    daily_c: Floats = 3 * np.sin((hours_of_day(times_s) - 9) * np.pi / 12)
    return 6 + 3 * wandering(times_s, 3 * DAY_S, 1) + daily_c


def irradiance_wm2(times_s: Ints, clearness_error: Floats | float = 0) -> Floats:
    clearness = np.clip(0.7 + 0.25 * wandering(times_s, 9 * HOUR_S, 2) + clearness_error, 0.15, 1)
    return 700 * clearness * np.maximum(np.cos((hours_of_day(times_s) - 12) * np.pi / 12) - 0.25, 0)


def observed(times_s: Ints) -> dict[str, Floats]:
    return {"temperature_c": temperature_c(times_s), "irradiance_wm2": irradiance_wm2(times_s)}


def predicted(times_s: Ints, issued_s: int) -> dict[str, Floats]:
    """Each version has errors of its own, which grow with the lead."""
    lead_days, seed = (times_s - issued_s) / DAY_S, issued_s // HOUR_S
    error_k = (0.6 + 0.35 * lead_days) * wandering(times_s, 12 * HOUR_S, seed)
    clearness_error = (0.06 + 0.04 * lead_days) * wandering(times_s, 6 * HOUR_S, seed + 1)
    return {
        "temperature_c": temperature_c(times_s) + error_k,
        "irradiance_wm2": irradiance_wm2(times_s, clearness_error),
    }
