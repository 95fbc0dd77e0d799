"""A window hour by hour, so that series and networks of any resolution share one time axis."""

import math

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.times import HOUR_S


def hourly_highest(edges_s: Ints, values: Floats, start_s: float, end_s: float) -> list[float | None]:
    """From the hour that holds `start_s`: the highest value of the steps that touch each, or None if none does.

    >>> hourly_highest(np.array([0, 1800, 3600, 10800]), np.array([0.9, 0.2, 0.5]), 2000, 12000)
    [0.2, 0.5, 0.5, None]
    """
    hours_s = (HOUR_S * np.arange(start_s // HOUR_S, math.ceil(end_s / HOUR_S) + 1)).clip(start_s, end_s)
    firsts = np.searchsorted(edges_s[1:], hours_s[:-1], "right")
    ends = np.searchsorted(edges_s[:-1], hours_s[1:], "left")
    return [float(values[first:end].max()) if first < end else None for first, end in zip(firsts, ends, strict=True)]
