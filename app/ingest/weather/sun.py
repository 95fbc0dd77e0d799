"""Where the sun stands, and what it gives under cloud."""

import numpy as np

from app.core.arrays import Floats
from app.core.times import DAY_S
from app.ingest.weather.model import Place, Points


def sun_heights(points: Points, place: Place) -> Floats:
    """The sine of the sun's elevation, to about a degree: a row for each point, at moments across its span."""
    moments = int(np.clip(points.span_s.max(initial=0) // 900, 1, 48))
    times_s = points.time_s[:, None] + points.span_s[:, None] * (np.arange(moments) + 0.5) / moments
    year = 2 * np.pi * times_s / (365.2422 * DAY_S)
    declination, (latitude, longitude) = -0.4091 * np.cos(year + 0.172), np.radians(place)
    early_s = -459 * np.sin(year - 0.05) - 592 * np.sin(2 * year + 0.35)  # the equation of time
    angle = 2 * np.pi * ((times_s + early_s) % DAY_S / DAY_S - 0.5) + longitude
    heights: Floats = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return heights


def under_cloud_wm2(cover_pct: Points, place: Place) -> Floats:
    """Haurwitz's clear sky, dimmed as Kasten and Czeplak found."""
    up = np.maximum(sun_heights(cover_pct, place), 0)
    clear_wm2 = (1_098 * up * np.exp(-0.059 / np.maximum(up, 1e-3))).mean(axis=1)
    dimmed: Floats = clear_wm2 * (1 - 0.75 * (cover_pct.value / 100) ** 3.4)
    return dimmed
