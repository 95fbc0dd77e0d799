"""The spread of the forecast errors, in theory and as the window's own past shows it. Lead 0 is the next step."""

import math

import numpy as np

from app.core.arrays import Flags, Floats, Ints

ORIGINS = 1000
LEADS = 20
NOISE_MULTIPLE = 3.0  # a departure from theory within this many standard errors is taken for chance


def error_variances(
    count: int, season: int, theta: float, seasonal_theta: float, unknown_shape: Floats | None = None
) -> Floats:
    """Over sigma2. `unknown_shape` is the variance that a finite window leaves in each coming slot of the season."""
    cycles, slots = np.divmod(np.arange(count), season)
    carry = 1 - theta
    weights = carry * (1 + cycles * (1 - seasonal_theta))
    weights[::season] += theta * (1 - seasonal_theta)
    weights[0] = 1
    variances: Floats = np.cumsum(weights**2)
    if unknown_shape is not None:
        own, so_far = unknown_shape[slots], np.cumsum(unknown_shape)[slots]
        others = (so_far - own) * (cycles + 1) ** 2 + (unknown_shape.sum() - so_far) * cycles**2
        variances += own * (1 + cycles * carry) ** 2 + others * carry**2
    return variances


def calibration(
    residuals: Floats, counted: Flags, season: int, theta: float, seasonal_theta: float, sigma2: float, longest: int
) -> tuple[Ints, Floats]:
    """Leads, and the factors by which past errors at those leads exceed the theoretical standard deviation.

    A forecast error is a weighted sum of the innovations since its origin, so running sums give each in O(1).
    """
    size = len(residuals)
    leads = np.unique(np.geomspace(1, max(min(longest, size // 4), 1), LEADS).round().astype(np.int64)) - 1
    theory = sigma2 * error_variances(int(leads[-1]) + 1, season, theta, seasonal_theta)
    sums = np.append(0, np.cumsum(residuals))
    # Golden-ratio spacing cannot fall into step with the day, as a fixed stride would.
    spacing = np.sort(np.arange(ORIGINS) * 0.6180339887498949 % 1)
    origins = np.unique((spacing * (size - leads[-1] - 1)).astype(np.int64)) + 1
    origins = origins[counted[origins - 1]]
    measured, factors = [], []
    for lead in leads.tolist():
        starts = origins[counted[origins + lead]]
        if len(starts) < 20:
            continue
        errors = np.zeros(len(starts))
        for part in range(lead, -1, -season):
            since_origin = residuals[starts + part] + (1 - theta) * (sums[starts + part] - sums[starts])
            errors += since_origin if part == lead else (1 - seasonal_theta) * since_origin
        departure = 0.5 * math.log(max(float(errors @ errors) / len(errors) / theory[lead], 1e-12))
        chance = NOISE_MULTIPLE**2 * (0.5 / len(starts) + lead / (3 * size))  # overlapping errors count for less
        measured.append(lead)
        factors.append(math.exp(departure * (1 - (chance / departure**2) ** 2)) if departure**2 > chance else 1.0)
    return np.array(measured or [0], dtype=np.int64), np.array(factors or [1.0])
