"""The Kalman filter of ARIMA(p, d, q), for shocks of variance 1.

The state holds the value and its next forecasts, so the transition is a shift. Both polynomials are given by their
partial autocorrelations, each within ±1, which keeps them stationary and invertible. Plain loops compile fastest.
"""

from math import log, sqrt

import numpy as np

from app.core.arrays import Floats
from app.core.compiler import kernel


@kernel
def whiten(
    partials: Floats, p: int, d: int, values: Floats, shocks: Floats, states: Floats, covariance: Floats
) -> float:
    """Fill `shocks` with standardised innovations, 0 in gaps, and return the sum of their log variances.

    With d > 0, the d values before the first are taken to be 0. `covariance` has max(p + d, q + 1) rows, and ends as
    that of the state after the last value. `states`, unless empty, gets the state before each value and after the last.
    The result is NaN where rounding has ruined the recursion.
    """
    q, size = len(partials) - p, len(covariance)
    work = np.zeros((7, 2 * size + 2))
    ar, ma, psi, pure, mixed, state, gain = work[0], work[1], work[2], work[3], work[4], work[5], work[6]

    # Levinson's recursion gives both polynomials, and the autocorrelations of the AR part alone.
    ar[0] = ma[0] = pure[0] = unexplained = 1.0
    for k in range(1, size + q + 1):
        partial = partials[k - 1] if k <= p else 0.0
        pure[k] = partial * unexplained
        for j in range(1, k):
            pure[k] -= ar[j] * pure[k - j]
        unexplained *= 1 - partial * partial
        ma_partial = partials[p + k - 1] if k <= q else 0.0
        for j in range(k // 2 + 1):
            ar[j], ar[k - j] = ar[j] - partial * ar[k - j], ar[k - j] - partial * ar[j]
            ma[j], ma[k - j] = ma[j] - ma_partial * ma[k - j], ma[k - j] - ma_partial * ma[j]
    for k in range(size):
        psi[k] = ma[k]
        for j in range(1, k + 1):
            psi[k] -= ar[j] * psi[k - j]
        for i in range(q + 1):
            for j in range(q + 1):
                mixed[k] += ma[i] * ma[j] * pure[abs(k + i - j)] / unexplained
    for i in range(size):
        for j in range(i, size):
            entry = covariance[i - 1, j - 1] - psi[i - 1] * psi[j - 1] if i else mixed[j]
            covariance[i, j] = covariance[j, i] = entry
    for _ in range(d):
        for i in range(size, 0, -1):
            ar[i] -= ar[i - 1]
        for i in range(1, size):
            psi[i] += psi[i - 1]
            for j in range(size):
                covariance[i, j] += covariance[i - 1, j]
        for i in range(size):
            for j in range(1, size):
                covariance[i, j] += covariance[i, j - 1]

    log_variances, product, weight, settled = 0.0, 1.0, 1.0, False
    last_excess = 1.0
    for t in range(len(values) + 1):
        if len(states):
            for i in range(size):
                states[t, i] = state[i]
        if t == len(values):
            break
        error = values[t] - state[0]
        known = error == error
        if not known:
            error, settled = 0.0, False
        if not settled:
            variance = covariance[0, 0]
            if not variance > 0.999:
                return np.nan
            weight = 1 / sqrt(variance)
            share, excess = (1 / variance if known else 0.0), 0.0
            for i in range(size):
                mixed[i] = covariance[0, i]
                gain[i] = mixed[i] * share
            for i in range(size):
                pure[i] = 0.0
                for j in range(size):
                    covariance[i, j] -= gain[i] * mixed[j]
                    pure[i] -= ar[size - j] * covariance[i, j]
                excess += abs(covariance[i, i])
            corner = 0.0
            for i in range(size):
                corner -= ar[size - i] * pure[i]
            for i in range(size - 1):
                for j in range(i, size - 1):
                    covariance[i, j] = covariance[j, i] = covariance[i + 1, j + 1] + psi[i] * psi[j]
                covariance[i, size - 1] = covariance[size - 1, i] = pure[i + 1] + psi[i] * psi[size - 1]
            covariance[size - 1, size - 1] = corner + psi[size - 1] * psi[size - 1]
            # Once the past is as good as known before a value and after it, the gain stays until the next gap.
            settled, last_excess = excess + last_excess < 1e-11, excess
            if known:
                product *= variance
                if product > 1e100:
                    log_variances, product = log_variances + log(product), 1.0
        shocks[t] = error * weight
        newest = -ar[size] * (state[0] + gain[0] * error)
        for i in range(1, size):
            updated = state[i] + gain[i] * error
            state[i - 1] = updated
            newest -= ar[size - i] * updated
        state[size - 1] = newest
    return log_variances + log(product)
