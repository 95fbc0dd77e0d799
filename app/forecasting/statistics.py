"""Correlation over time and tests of stationarity. A gap is NaN and keeps its place."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtr

from app.core.arrays import Floats, Ints

SIGNIFICANCE = 0.05
FEWEST_VALUES = 10

_ROWS_AT_ONCE = 4096
# Kwiatkowski, Phillips, Schmidt and Shin (1992), table 1, around a level.
_KPSS_CRITICAL_VALUES = (0.347, 0.463, 0.574, 0.739)
_KPSS_P_VALUES = (0.1, 0.05, 0.025, 0.01)


@dataclass(frozen=True)
class UnitRootTest:
    statistic: float
    p_value: float
    lags: int
    stationary: bool  # the verdict at the 5 % level


def acf(values: Floats, lags: int) -> Floats:
    """From lag 0 to `lags`. Where nothing can be said, as of a constant, the correlation is 0.

    >>> acf(np.array([1.0, -1.0, 1.0, -1.0]), 5).round(2).tolist()
    [1.0, -0.75, 0.5, -0.25, 0.0, 0.0]
    """
    result = np.zeros(lags + 1)
    result[0] = 1
    scores = _standard_scores(values)
    if scores is not None:
        products = lagged_products(np.nan_to_num(scores), min(lags, len(scores) - 1))
        result[: len(products)] = products / products[0]
    return result


def pacf(values: Floats, lags: int) -> Floats:
    """From lag 0 to `lags`, by the Durbin-Levinson recursion on the ACF."""
    correlations = acf(values, lags)
    result, weights, variance = np.zeros(lags + 1), np.zeros(lags), 1.0
    result[0] = 1
    for lag in range(1, min(lags, len(values) - 1) + 1):
        earlier = weights[: lag - 1]
        partial = float(np.clip((correlations[lag] - earlier @ correlations[lag - 1 : 0 : -1]) / variance, -1, 1))
        earlier -= partial * earlier[::-1]
        result[lag] = weights[lag - 1] = partial
        variance *= 1 - partial**2
        if variance < 1e-12:
            break
    return result


def adf(values: Floats) -> UnitRootTest | None:
    """The augmented Dickey-Fuller test with a constant, and lags by AIC. The null hypothesis is a unit root."""
    scores = _standard_scores(values)
    count = int(np.count_nonzero(np.isfinite(values)))
    if scores is None or count < FEWEST_VALUES:
        return None
    changes = np.diff(scores)
    places = np.arange(len(changes))
    unbroken = places - np.maximum.accumulate(np.where(np.isnan(changes), places, -1))
    # Each gap costs as many rows as there are lags, so scattered gaps allow fewer lags.
    longest = min(ceil(12 * (count / 100) ** 0.25), count // 2 - 2)
    while longest > 0 and np.count_nonzero(unbroken > longest) < max(np.count_nonzero(unbroken) // 3, longest + 3):
        longest -= 1
    rows = np.flatnonzero(unbroken > longest)
    if len(rows) < longest + 3:
        return None

    triangle = _dickey_fuller_triangle(scores, changes, rows, longest)
    unexplained = np.cumsum(triangle[::-1, -1] ** 2)[::-1][2:]  # by number of lags
    independent = np.logical_and.accumulate(np.abs(np.diag(triangle))[:-1] > 1e-9 * len(rows) ** 0.5)[1:]
    usable = independent & (unexplained > 1e-18 * len(rows))
    if not usable.any():
        return None
    lags = int(np.argmin(len(rows) * np.log(unexplained[usable]) + 2 * np.flatnonzero(usable)))

    rows = np.flatnonzero(unbroken > lags)
    triangle = _dickey_fuller_triangle(scores, changes, rows, lags)
    level_weights = np.linalg.inv(triangle[:-1, :-1])[1]
    sigma = abs(triangle[-1, -1]) / (len(rows) - lags - 2) ** 0.5
    statistic = float(level_weights @ triangle[:-1, -1] / (sigma * np.linalg.norm(level_weights)))
    p_value = _mackinnon_p_value(statistic)
    return UnitRootTest(statistic, p_value, lags, p_value < SIGNIFICANCE)


def kpss(values: Floats) -> UnitRootTest | None:
    """The null hypothesis is stationarity around a level. The table bounds the p-value to 0.01 to 0.1."""
    scores = _standard_scores(values)
    count = int(np.count_nonzero(np.isfinite(values)))
    if scores is None or count < FEWEST_VALUES:
        return None
    filled = np.nan_to_num(scores)
    covariances = lagged_products(filled, count - 1) / count
    # The bandwidth of Hobijn, Franses and Ooms (1998).
    pilot = np.arange(1, int(count ** (2 / 9)) + 1)
    density = covariances[0] + 2 * covariances[pilot].sum()
    if abs(density) < 1e-12:
        return None
    lags = min(int(1.1447 * (count * (2 * pilot @ covariances[pilot] / density) ** 2) ** (1 / 3)), count - 1)
    long_run = covariances[0] + 2 * (1 - np.arange(1, lags + 1) / (lags + 1)) @ covariances[1 : lags + 1]
    if long_run <= 1e-12:
        return None
    statistic = float(np.sum(np.cumsum(filled)[~np.isnan(scores)] ** 2) / (count**2 * long_run))
    p_value = float(np.interp(statistic, _KPSS_CRITICAL_VALUES, _KPSS_P_VALUES))
    return UnitRootTest(statistic, p_value, lags, p_value > SIGNIFICANCE)


def lagged_products(values: Floats, longest: int) -> Floats:
    """The sum of x[t] x[t + lag], from lag 0 to `longest`, of values without gaps."""
    size = next_fast_len(len(values) + longest, real=True)
    spectrum = rfft(values, size)
    products: Floats = irfft(spectrum.real**2 + spectrum.imag**2, size)[: longest + 1]
    return products


def _standard_scores(values: Floats) -> Floats | None:
    """None where the values vary by no more than rounding."""
    known = np.isfinite(values)
    largest = float(np.abs(values[known]).max(initial=0))
    if largest == 0:
        return None
    scaled = np.where(known, values, np.nan) / largest
    spread = float(scaled[known].std())
    return (scaled - float(scaled[known].mean())) / spread if spread > 1e-13 else None


def _dickey_fuller_triangle(levels: Floats, changes: Floats, rows: Ints, lags: int) -> Floats:
    """R of the QR factors of [1, level, earlier changes, change]; it holds the regression for every shorter lag too."""
    windows = sliding_window_view(changes, lags + 1)
    triangle = np.empty((0, lags + 3))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        block = np.column_stack([np.ones(len(part)), levels[part], windows[part - lags][:, -2::-1], changes[part]])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle


def _mackinnon_p_value(statistic: float) -> float:
    """MacKinnon's (1994) approximation, for a regression with a constant."""
    if not -18.83 <= statistic <= 2.74:
        return float(statistic > 0)
    weights = (0.038269, 1.4412, 2.1659) if statistic <= -1.61 else (-0.010368, -0.12745, 0.93202, 1.7339)
    return float(ndtr(np.polyval(weights, statistic)))
