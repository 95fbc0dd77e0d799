"""What the size of a forecast's error may follow."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.regression.frame import before_origins, means_at, or_else, trailing_mean

RECENT_HINTS = 4
_RECENT_DAYS = 14


def recent_errors(errors: Floats, per_day: int, origins: Ints, leads: Ints) -> Floats:
    """Knot x hint x origin: the size of the errors before each origin, lately and at the target's time of day."""
    errors, ends = before_origins(errors, origins, _RECENT_DAYS * per_day + 2)
    sizes = np.abs(errors)
    usual = 1.0 if np.isnan(sizes).all() else float(np.nanmean(sizes))

    def lately(values: Floats, steps: int) -> Floats:
        return or_else(means_at(values, ends - 1, steps, 1), usual)

    hourly = trailing_mean(sizes, max(per_day // 24, 1))
    by_target = or_else(means_at(hourly, ends - per_day + leads % per_day, _RECENT_DAYS, per_day), usual)
    relative = by_target / (lately(sizes, _RECENT_DAYS * per_day) + 1e-3 * usual + 1e-12)
    jumps = lately(np.abs(np.diff(errors, prepend=np.nan)), max(per_day // 8, 2))
    signals = by_target, lately(sizes, per_day) * relative, lately(sizes, max(per_day // 12, 1)), jumps
    return np.stack(np.broadcast_arrays(*signals), axis=1)


def forecast_hints(values: Floats, median: Floats, low: float, high: float) -> Floats:
    """Knot x hint x origin: how far the members are apart, and how far the forecast is from the load's usual ends."""
    above, below = np.maximum(median - low, 0), np.maximum(high - median, 0)
    return np.stack([np.abs(values - median).mean(axis=0), above, above**2, below**2], axis=1)
