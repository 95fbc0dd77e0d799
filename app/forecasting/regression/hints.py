"""What the size of a forecast's error may follow, beside the size of recent errors."""

import numpy as np

from app.core.arrays import Floats


def forecast_hints(values: Floats, median: Floats, low: float, high: float) -> Floats:
    """Knot x hint x origin: how far the members are apart, and how far the forecast is from the load's usual ends."""
    above, below = np.maximum(median - low, 0), np.maximum(high - median, 0)
    return np.stack([np.abs(values - median).mean(axis=0), above, above**2, below**2], axis=1)
