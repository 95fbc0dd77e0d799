"""Exact maximum likelihood for a regression with ARIMA errors.

With the variance concentrated out, the likelihood is a sum of squares of rescaled innovations, which
Levenberg-Marquardt minimises in a few steps.
"""

from dataclasses import dataclass
from math import exp, log, pi, sqrt

import numpy as np
from scipy.linalg.lapack import dposv

from app.core.arrays import Floats
from app.forecasting.arma.process import Order, Outlook, Process
from app.forecasting.arma.sample import Sample
from app.forecasting.kernels.arma import whiten

LARGEST_PARTIAL = 0.9999
MOST_ITERATIONS = 200
TOLERANCE = 1e-5  # of twice the log-likelihood

_NUDGE = 1e-6
_NO_STATES = np.empty((0, 0))


@dataclass(frozen=True)
class Estimate:
    sample: Sample
    process: Process
    slopes: Floats  # on the sample's regressors, standardised
    squares: float  # falls as the likelihood rises; not finite where the filter failed
    converged: bool

    @property
    def log_likelihood(self) -> float:
        count = self.sample.count
        return -count * (log(2 * pi * max(self.squares, 1e-300) / count) + 1) / 2 - count * log(self.sample.scale)

    def run_filter(self) -> tuple[Floats, Floats, Floats]:
        """The standardised innovations, the state before each value and after the last, and that one's covariance."""
        order, values = self.process.order, self.sample.values - self.slopes @ self.sample.regressors
        size = order.state_size
        shocks, states, covariance = np.empty(len(values)), np.empty((len(values) + 1, size)), np.empty((size, size))
        whiten(self.process.partials, order.p, order.d, values, shocks, states, covariance)
        return shocks, states, covariance

    def outlook(self) -> Outlook:
        """For the steps ahead that the sample was made with. The mean is NaN where the regressor is."""
        sample = self.sample
        steps = sample.regressors_ahead.shape[1]
        shocks, states, covariance = self.run_filter()
        weights = self.process.state_weights(steps)
        standard = weights @ states[-1] + (self.slopes[:, None] * sample.regressors_ahead).sum(axis=0)
        mean = sample.baseline[len(shocks) :] + sample.scale * standard
        sigma = sample.scale * sqrt(shocks @ shocks / sample.count)
        return Outlook(mean, sigma, self.process.psi_weights(steps), weights, covariance)

    def standard_errors(self) -> Floats:
        """Of φ, θ and the standardised slopes, from the Gauss-Newton curvature."""
        order, partials = self.process.order, self.process.partials
        point = np.append(partials, self.slopes)
        objective = _Objective(self.sample, order)
        jacobian = objective.jacobian(point, objective.residuals(point))
        covariance = np.linalg.inv(jacobian @ jacobian.T + 1e-9 * np.eye(len(point))) * self.squares / self.sample.count
        change = np.eye(len(point))
        for index, nudge in enumerate(_NUDGE * np.eye(len(partials))):
            moved = Process(order, partials + nudge)
            difference = np.append(moved.phi - self.process.phi, moved.theta - self.process.theta)
            change[: len(partials), index] = difference / _NUDGE
        errors: Floats = np.sqrt(np.abs(np.diag(change @ covariance @ change.T)))
        return errors


def maximise(sample: Sample, start: Process, slopes: Floats | None = None, tolerance: float = TOLERANCE) -> Estimate:
    """Climb from `start` to the nearest maximum."""
    objective, count = _Objective(sample, start.order), len(start.partials)
    point = np.append(start.partials, objective.best_slopes(start.partials) if slopes is None else slopes)
    bounds = np.where(np.arange(len(point)) < count, LARGEST_PARTIAL, np.inf)
    residuals = objective.residuals(point)
    squares, damping = float(residuals @ residuals), 1e-3
    converged = not len(point) or squares == 0
    for _ in range(MOST_ITERATIONS if np.isfinite(squares) and not converged else 0):
        jacobian = objective.jacobian(point, residuals)
        descent = -(jacobian @ residuals)
        pinned = (np.abs(point) >= bounds) & (descent * point > 0)
        jacobian[pinned] = descent[pinned] = 0
        curvature = jacobian @ jacobian.T
        ridge = np.diag(curvature.diagonal() + 1e-6 * squares)
        gain = 0.0
        while damping < 1e8:
            step = dposv(curvature + damping * ridge, descent)[1]
            trial = np.minimum(np.maximum(point + step, -bounds), bounds)
            trial_residuals = objective.residuals(trial)
            trial_squares = float(trial_residuals @ trial_residuals)
            if trial_squares < squares:
                # Nielsen's rule: damp less only if the step did what the quadratic model promised.
                kept = min((squares - trial_squares) / max(step @ (2 * descent - curvature @ step), 1e-300), 1)
                damping = max(damping * max(0.2, 1 - (2 * kept - 1) ** 3), 1e-9)
                gain = sample.count * (1 - trial_squares / squares)
                point, residuals, squares = trial, trial_residuals, trial_squares
                break
            damping *= 8
        if gain < tolerance or squares < 1e-24:
            converged = True
            break
    return Estimate(sample, Process(start.order, point[:count]), point[count:], squares, converged)


class _Objective:
    """A point is the partial autocorrelations, then the slopes."""

    def __init__(self, sample: Sample, order: Order) -> None:
        self._sample, self._order, self._count = sample, order, order.p + order.q
        self._covariance = np.empty((order.state_size, order.state_size))

    def residuals(self, point: Floats) -> Floats:
        return self._whiten(point[: self._count], self._errors(point), np.empty(len(self._sample.values)))

    def jacobian(self, point: Floats, residuals: Floats) -> Floats:
        """One row for each parameter."""
        count, errors = self._count, self._errors(point)
        rows = np.empty((len(point), len(errors)))
        for row, partials in zip(rows, point[:count] + _NUDGE * np.eye(count), strict=False):
            self._whiten(partials, errors, row)
        rows[:count] -= residuals
        rows[:count] /= _NUDGE
        for row, regressor in zip(rows[count:], self._sample.regressors, strict=True):
            self._whiten(point[:count], -regressor, row)
        return rows

    def best_slopes(self, partials: Floats) -> Floats:
        sample = self._sample
        table = np.vstack([sample.regressors, sample.values])
        white = np.nan_to_num([self._whiten(partials.copy(), row, np.empty(len(row))) for row in table])
        return np.asarray(np.linalg.lstsq(white[:-1].T, white[-1])[0], dtype=np.float64)

    def _errors(self, point: Floats) -> Floats:
        return self._sample.values - point[self._count :] @ self._sample.regressors

    def _whiten(self, partials: Floats, values: Floats, out: Floats) -> Floats:
        log_variances = whiten(partials, self._order.p, self._order.d, values, out, _NO_STATES, self._covariance)
        if np.isfinite(log_variances):
            out *= exp(log_variances / (2 * self._sample.count))
        else:
            out[:] = np.nan
        return out
