"""Noise that depends only on the time, so that sending a reading again changes nothing."""

import numpy as np

from app.core.arrays import Floats, Ints


def noise(numbers: Ints, seed: int) -> Floats:
    """Of unit size, and the same for the same number."""
    uniform: Floats = np.sin(numbers * 12.9898 + seed * 78.233) * 43_758.5453 % 1
    return (uniform - 0.5) * 12**0.5


def wandering(times_s: Ints, period_s: int, seed: int) -> Floats:
    knots, part = times_s // period_s, times_s % period_s / period_s
    return (1 - part) * noise(knots, seed) + part * noise(knots + 1, seed)
