"""The choice of an order: d by ADF, limits on p and q from the PACF and ACF, and a grid within them."""

from collections.abc import Callable
from itertools import product

import numpy as np

from app.core.arrays import Floats
from app.forecasting.arma.likelihood import Estimate, maximise
from app.forecasting.arma.process import Order, Process
from app.forecasting.arma.sample import Sample
from app.forecasting.statistics import UnitRootTest, acf, adf, pacf

ORDER_LIMIT = 5
MOST_DIFFERENCES = 2

_GRID_TOLERANCE = 0.5  # of twice the log-likelihood; only the winner is refined
_MOST_ORIGINS = 256
_MOST_LEADS = 48


def choose_differences(values: Floats) -> tuple[int, list[UnitRootTest]]:
    """The fewest differences that pass the ADF test, and the tests on the way."""
    tests: list[UnitRootTest] = []
    for d in range(MOST_DIFFERENCES + 1):
        test = adf(np.diff(values, d))
        if test is None:
            return d, tests
        tests.append(test)
        if test.stationary:
            break
    return d, tests


def order_limits(stationary: Floats) -> tuple[int, int]:
    """How many of the first lags of the PACF and of the ACF differ from 0 at the 5 % level."""
    cutoff = 1.96 / np.sqrt(max(int(np.count_nonzero(~np.isnan(stationary))), 1))
    p, q = (int(np.count_nonzero(np.abs(function(stationary, ORDER_LIMIT)[1:]) > cutoff)) for function in (pacf, acf))
    return p, q


def fit_grid(sample: Sample, most_p: int, most_q: int) -> list[Estimate]:
    """Each order starts from the better of the two that it extends, so it is never less likely than they are."""
    grid: dict[tuple[int, int], Estimate] = {}
    for p, q in product(range(most_p + 1), range(most_q + 1)):
        order = Order(p, sample.d, q)
        parents = [grid[key] for key in ((p - 1, q), (p, q - 1)) if key in grid]
        partials, slopes = np.zeros(p + q), None
        if parents:
            parent = min(parents, key=lambda estimate: estimate.squares)
            old, old_p = parent.process.partials, parent.process.order.p
            partials[:old_p], partials[p : p + len(old) - old_p], slopes = old[:old_p], old[old_p:], parent.slopes
        grid[p, q] = maximise(sample, Process(order, partials), slopes, _GRID_TOLERANCE)
    return list(grid.values())


def best_of(candidates: list[Estimate], score: Callable[[Estimate], float]) -> Estimate:
    """The lowest score among those whose refinement converges, as white noise always does."""
    for candidate in sorted(candidates, key=score):
        refined = maximise(candidate.sample, candidate.process, candidate.slopes)
        if refined.converged:
            break
    return refined


def fit_order(sample: Sample, p: int, q: int) -> Estimate:
    """The likelihood may have several maxima, so it is climbed from the PACF and from the smaller orders."""
    partials = np.append(pacf(np.diff(sample.values, sample.d), p)[1:].clip(-0.99, 0.99), np.zeros(q))
    starts = [Process(Order(p, sample.d, q), partials)]
    if q:
        starts.append(fit_grid(sample, p, q)[-1].process)
    return min(
        (maximise(sample, start) for start in starts), key=lambda found: np.nan_to_num(found.squares, nan=np.inf)
    )


def horizon_mse(estimate: Estimate, steps: int) -> float:
    """The mean squared error of forecasts up to `steps` ahead from origins across the sample, standardised."""
    sample = estimate.sample
    errors = sample.values - estimate.slopes @ sample.regressors
    steps = max(min(steps, len(errors) // 4), 1)
    leads = np.arange(0, steps, -(-steps // _MOST_LEADS))
    origins = np.flatnonzero(sample.known[: len(errors) - steps]) + 1
    origins = origins[:: len(origins) // _MOST_ORIGINS + 1]
    forecasts = estimate.run_filter()[1][origins] @ estimate.process.state_weights(steps)[leads].T
    misses = errors[origins[:, None] + leads] - forecasts
    misses = misses[~np.isnan(misses)]
    return float(misses @ misses) / max(len(misses), 1)


def bic(estimate: Estimate) -> float:
    return -2 * estimate.log_likelihood + len(estimate.process.partials) * float(np.log(estimate.sample.count))
