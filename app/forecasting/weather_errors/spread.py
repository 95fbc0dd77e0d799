"""The variance of the errors that remain, as factors on the usual one by lead and by hour of the day."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.weather_errors.shrinkage import days_covered

LEADS_H = np.array([1.0, 2, 4, 8, 16, 32, 64, 128, 256])
_HALF_TRUST_DAYS = 3  # with errors of this many days, they count as much as the usual ones
_HOURS_HALF_TRUST_DAYS = 20
_OPTIMISM_DAYS = 3  # held-out days also chose the penalty, so a short record flatters its errors
_BRIGHTNESS_SHARES = (0.1, 0.5, 0.9)
USUAL_BRIGHTNESS_SHARE = 0.5


def trust(days: int) -> float:
    return days**2 / (days**2 + _HALF_TRUST_DAYS**2)


def learn_factors(errors: Floats, usual: Floats, lead_h: Floats, hours: Ints) -> tuple[Floats, Floats]:
    """Factors at `LEADS_H` and for the 24 hours. A lead that was never tried takes those of its neighbours."""
    squares, days = errors**2, days_covered(hours)
    if not days or usual.sum() <= 0:
        return np.ones(len(LEADS_H)), np.ones(24)
    place = np.minimum(np.log2(lead_h), len(LEADS_H) - 1)
    below, upper_share = place.astype(np.int64), place % 1

    def by_lead(values: Floats) -> Floats:
        upper = _sums(below + 1, values * upper_share, len(LEADS_H) + 1)
        return _sums(below, values * (1 - upper_share), len(LEADS_H)) + upper[:-1]

    expected = by_lead(usual)
    tried = (expected > 0) & (by_lead(np.ones(len(usual))) >= 0.02 * len(usual))
    if not tried.any():
        return np.ones(len(LEADS_H)), np.ones(24)
    leads = np.interp(LEADS_H, LEADS_H[tried], by_lead(squares)[tried] / expected[tried])

    clock = hours % 24
    made = _smoothed(_sums(clock, squares, 24))
    due = _smoothed(_sums(clock, usual * np.interp(lead_h, LEADS_H, leads), 24))
    by_hour = np.divide(made, due, out=np.ones(24), where=due > 0).clip(0.2, 5)
    leads *= 1 + _OPTIMISM_DAYS / (days + _HALF_TRUST_DAYS)
    return 1 + trust(days) * (leads - 1), 1 + days / (days + _HOURS_HALF_TRUST_DAYS) * (by_hour - 1)


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)


def _smoothed(by_hour: Floats) -> Floats:
    return np.convolve(np.concatenate([by_hour[-2:], by_hour, by_hour[:2]]), np.array([1.0, 2, 3, 2, 1]), "valid")


def sun_level_squared(shape: Floats, expected: Floats, brightness_share: float) -> Floats:
    """Errors of irradiance grow partly with the hour's usual sun, and partly with the sun that is expected."""
    level: Floats = (1 - brightness_share) * shape**2 + brightness_share * np.maximum(expected, 0) ** 2
    return level


def learn_brightness_share(errors: Floats, shape: Floats, expected: Floats) -> float:
    day = shape > 0.2 * shape.max(initial=0)
    if np.count_nonzero(day) < 200:
        return USUAL_BRIGHTNESS_SHARE
    squares, shape, expected = errors[day] ** 2, shape[day], expected[day]

    def deviance(share: float) -> float:
        level = sun_level_squared(shape, expected, share)
        return float(np.log(np.mean(squares / level) + 1e-12) + np.log(level).mean())

    return min(_BRIGHTNESS_SHARES, key=deviance)
