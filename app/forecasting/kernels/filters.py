"""A linear filter. scipy.signal has one too, but importing it costs every worker more than a second."""

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Floats
from app.core.compiler import kernel


def filtered(forward: ArrayLike, backward: ArrayLike, values: ArrayLike, axis: int = -1) -> Floats:
    """As `scipy.signal.lfilter`, for a `backward` that starts with one.

    >>> filtered([0, 1], [1, -0.5], [4, 0, 0]).tolist()
    [0.0, 4.0, 2.0]
    """
    rows = np.array(np.moveaxis(np.asarray(values), axis, -1), dtype=np.float64, order="C")
    taps = np.array(forward, dtype=np.float64), np.array(backward, dtype=np.float64)
    return np.moveaxis(_filter_rows(*taps, rows.reshape(-1, rows.shape[-1] or 1)).reshape(rows.shape), -1, axis)


@kernel
def _filter_rows(forward: Floats, backward: Floats, rows: Floats) -> Floats:
    result = np.empty_like(rows)
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            total = 0.0
            for lag in range(min(len(forward), at + 1)):
                total += forward[lag] * rows[row, at - lag]
            for lag in range(1, min(len(backward), at + 1)):
                total -= backward[lag] * result[row, at - lag]
            result[row, at] = total
    return result
