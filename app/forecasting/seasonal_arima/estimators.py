"""Four estimates of θ and Θ. Equation numbers are those of López, Rider and Wu."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.forecasting.kernels.seasonal_arima import backforecast_shocks
from app.forecasting.seasonal_arima.window import Window, seasonal_differences

LIMIT = 0.999  # the model is invertible inside ±1
NAMES = ("theta", "seasonal_theta")
MAX_ITERATIONS = 100
GRID_POINTS = 25


class DivergedError(Exception):
    """An estimator found no invertible model; the message says why."""


@dataclass(frozen=True)
class Estimate:
    theta: float
    seasonal_theta: float
    diagnostics: dict[str, Any] = field(default_factory=dict)
    sigma2: float | None = None  # where the estimator has its own


def moments(window: Window) -> Estimate:
    """Equations (9) and (10)."""
    correlations = _correlations(window)
    for lag, correlation in zip((1, window.season), correlations, strict=True):
        if math.isnan(correlation):
            raise DivergedError(f"the gaps leave no pair of differences at lag {lag}")
        if abs(correlation) >= 0.5:
            raise DivergedError(f"the autocorrelation at lag {lag} is {correlation:.3f}, and has no root beyond ±0.5")
    return Estimate(_invertible_root(correlations[0]), _invertible_root(correlations[1]))


def mle(window: Window) -> Estimate:
    """Newton's method within the limits. It takes a fraction of the time of a general optimiser."""
    point = _starting_point(window)
    value = window.log_likelihood(*point)
    for iteration in range(1, MAX_ITERATIONS + 1):
        slope, curvature = _derivatives(window, point, value)
        if not np.isfinite(curvature).all():
            raise DivergedError("the likelihood is not finite")
        free = (np.abs(point) < LIMIT) | (slope * point < 0)
        sizes, axes = np.linalg.eigh(curvature * np.outer(free, free))
        step = axes @ (axes.T @ (slope * free) / np.maximum(np.abs(sizes), 1e-3))  # uphill at a saddle too
        step /= max(1.0, np.abs(step).max() / 0.3)
        while np.abs(step).max() > 1e-6:
            trial = np.clip(point + step, -LIMIT, LIMIT)
            if (trial_value := window.log_likelihood(*trial)) > value:
                point, value = trial, trial_value
                break
            step /= 2
        if np.abs(step).max() < 5e-4:
            errors = np.maximum(np.diag(curvature), 1.0) ** -0.5  # the two estimates are all but uncorrelated
            details = {"iterations": iteration, "standard_errors": dict(zip(NAMES, errors.tolist(), strict=True))}
            return Estimate(float(point[0]), float(point[1]), details)
    raise DivergedError(f"it did not settle in {MAX_ITERATIONS} iterations")


def least_squares(window: Window) -> Estimate:
    """Gauss-Newton on back-forecast shocks, equations (12) to (16), with the paper's δ = ε = 0.001."""
    delta = epsilon = 1e-3
    point = _starting_point(window)
    season = window.season
    uncounted = np.flatnonzero(~window.counted[season + 1 :])
    if np.isnan(window.measured).any():
        window.filter(*point)
    differences = seasonal_differences(window.load, season)
    buffers = np.empty((3, len(differences) + 2 * (season + 1)))
    shocks = buffers[:, 2 * (season + 1) :]
    for iteration in range(1, MAX_ITERATIONS + 1):
        for buffer, (theta, seasonal_theta) in zip(buffers, point + delta * np.eye(3, 2, -1), strict=True):
            backforecast_shocks(differences, season, float(theta), float(seasonal_theta), buffer)
        shocks[:, uncounted] = 0
        shocks[1:] -= shocks[0]
        products = np.array([[row @ column for column in shocks] for row in shocks[1:]])
        try:
            step = -delta * np.linalg.solve(products[:, 1:], products[:, 0])
        except np.linalg.LinAlgError as error:
            raise DivergedError("its normal equations are singular") from error
        point = point + step
        if not (np.abs(point) < 1).all():
            raise DivergedError(f"step {iteration} left the invertible region, for ({point[0]:.3f}, {point[1]:.3f})")
        if np.abs(step).max() < epsilon:
            backforecast_shocks(differences, season, float(point[0]), float(point[1]), buffers[0])
            shocks[0, uncounted] = 0
            sigma2 = float(shocks[0] @ shocks[0]) / window.count
            return Estimate(float(point[0]), float(point[1]), {"iterations": iteration}, sigma2)
    raise DivergedError(f"it did not settle in {MAX_ITERATIONS} iterations")


def bayesian(window: Window) -> Estimate:
    """The posterior (19), keeping the factor f of (18): without it Θ drifts to 1 when seasons are few."""
    mode = mle(window)
    centre = np.array([mode.theta, mode.seasonal_theta])
    reach = 5 * np.array([mode.diagnostics["standard_errors"][name] for name in NAMES])
    while True:
        low, high = np.maximum(centre - reach, -1), np.minimum(centre + reach, 1)
        edges = np.linspace(low, high, GRID_POINTS + 1).T
        axes = (edges[:, 1:] + edges[:, :-1]) / 2
        logs = np.array([[window.log_likelihood(theta, seasonal) for seasonal in axes[1]] for theta in axes[0]])
        mass = np.exp(logs - logs.max())
        mass /= mass.sum()
        marginals = np.array([mass.sum(axis=1), mass.sum(axis=0)])
        cut_off = ((marginals[:, 0] > 1e-3) & (low > -1)) | ((marginals[:, -1] > 1e-3) & (high < 1))
        if not cut_off.any():
            break
        reach[cut_off] *= 1.6
    intervals = {
        name: np.interp([0.025, 0.975], np.append(0, marginal.cumsum()), cell_edges).tolist()
        for name, marginal, cell_edges in zip(NAMES, marginals, edges, strict=True)
    }
    grid = {**dict(zip(NAMES, axes.tolist(), strict=True)), "probability": mass.tolist()}
    theta, seasonal_theta = (marginals * axes).sum(axis=1).tolist()
    return Estimate(theta, seasonal_theta, {"credible_intervals": {"level": 0.95, **intervals}, "posterior_grid": grid})


def _correlations(window: Window) -> list[float]:
    """Of the differences at lags 1 and s, over the pairs that no gap touches."""
    differences = seasonal_differences(window.measured, window.season)
    known = ~np.isnan(differences)
    differences[~known] = 0
    variance = float(differences @ differences) / max(int(np.count_nonzero(known)), 1)
    correlations = []
    for lag in (1, window.season):
        scale = variance * int(np.count_nonzero(known[lag:] & known[:-lag]))
        correlations.append(float(differences[lag:] @ differences[:-lag]) / scale if scale else math.nan)
    return correlations


def _invertible_root(correlation: float) -> float:
    return -2 * correlation / (1 + math.sqrt(1 - 4 * correlation**2))


def _starting_point(window: Window) -> Floats:
    correlations = np.clip(np.nan_to_num(_correlations(window), nan=-0.4), -0.49, 0.49)
    return np.array([_invertible_root(correlation) for correlation in correlations.tolist()])


def _derivatives(window: Window, point: Floats, value: float) -> tuple[Floats, Floats]:
    """The log likelihood's gradient and negative Hessian."""
    delta = 1e-4
    theta, seasonal_theta = point.tolist()
    east, west, north, south, north_east = (
        window.log_likelihood(theta + across * delta, seasonal_theta + up * delta) - value
        for across, up in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))
    )
    mixed = north_east - north - east
    slope = np.array([east - west, north - south]) / (2 * delta)
    return slope, np.array([[east + west, mixed], [mixed, north + south]]) / -(delta**2)
