"""Thousands of small regressions at once, for which a LAPACK call each costs three times as much."""

import numpy as np

from app.core.arrays import Floats
from app.core.compiler import kernel


@kernel
def solve_ridges(moments: Floats, penalty: float) -> Floats:
    """The slopes for each matrix of products, whose last column is the target's, by symmetric elimination."""
    size = moments.shape[1] - 1
    slopes, work = np.empty((len(moments), size)), np.empty((size, size + 1))
    for index in range(len(moments)):
        for i in range(size):
            row = work[i, i:]
            given = moments[index, i, i:]
            for j in range(len(row)):
                row[j] = given[j]
            row[0] += penalty
            for k in range(i):
                factor, above = work[k, i] / work[k, k], work[k, i:]
                for j in range(len(row)):
                    row[j] -= factor * above[j]
            row[0] = max(row[0], penalty)  # only rounding takes it below
        for i in range(size - 1, -1, -1):
            rest = work[i, size]
            for j in range(i + 1, size):
                rest -= work[i, j] * slopes[index, j]
            slopes[index, i] = rest / work[i, i]
    return slopes
