"""Simulated loads, each as a function of the time alone."""

import numpy as np

from app.cli.simulation.chance import noise, wandering
from app.cli.simulation.weather import hours_of_day, irradiance_wm2, temperature_c
from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, HOUR_S, MINUTE_S

FERRY_EVERY_S = 10 * MINUTE_S
FERRY_CHARGES_S = 5 * MINUTE_S


def district_kw(homes_kw: float, offices_kw: float, seed: int, times_s: Ints) -> Floats:
    """The sizes are those of the evening peak and of the working day's."""
    hours, is_weekend = hours_of_day(times_s), (times_s // DAY_S + 3) % 7 >= 5
    homes = 0.3 + 0.3 * _bump(hours - 2 * is_weekend, 7.5, 1.4) + 0.7 * _bump(hours, 18.5, 2.0)
    offices = 0.2 + 0.8 * ~is_weekend * _bump(hours, 12.5, 3.2)
    heating = 0.012 * (6 - temperature_c(times_s))
    scatter = 0.02 * wandering(times_s, 6 * HOUR_S, seed) + 0.025 * noise(times_s, seed)
    return (homes_kw * (homes + heating) + offices_kw * offices) * (1 + scatter)


def pv_kw(capacity_kw: float, times_s: Ints) -> Floats:
    return capacity_kw / 1_000 * irradiance_wm2(times_s) * (1 + 0.04 * noise(times_s, 3))


def dwelling_kw(heat_pump_kw: float, seed: int, times_s: Ints) -> Floats:
    """Its heat pump modulates. With a heater that is either on or off, any mean misses by the size of the load."""
    hours = hours_of_day(times_s)
    heat = (18 - temperature_c(times_s)) / 32 * (0.8 + 0.5 * _bump(hours, 6.5, 1.2) + 0.3 * _bump(hours, 18, 2.5))
    appliances_kw = (0.2 + 0.9 * _bump(hours, 18.5, 2.0)) * np.exp(0.45 * noise(times_s, seed))
    kettle_kw = 1.2 * (noise(times_s, seed + 50) > 1.6) * (hours > 6)
    load_kw: Floats = heat_pump_kw * heat * (1 + 0.15 * wandering(times_s, HOUR_S, seed)) + appliances_kw + kettle_kw
    return load_kw


def ferry_kw(times_s: Ints) -> Floats:
    """A quay whose ferry docks and charges by the timetable, day and night."""
    is_docked = times_s % FERRY_EVERY_S < FERRY_CHARGES_S
    return 190 + district_kw(20, 10, 7, times_s) + 90 * is_docked * (1 + 0.04 * noise(times_s, 8))


def _bump(hours: Floats, centre_h: float, width_h: float) -> Floats:
    return np.exp(-0.5 * (((hours - centre_h + 12) % 24 - 12) / width_h) ** 2)
