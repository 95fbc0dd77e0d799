"""An ARIMA process, and what it expects of the future."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.forecasting.kernels.filters import filtered


class Order(NamedTuple):
    p: int
    d: int
    q: int

    @property
    def state_size(self) -> int:
        return max(self.p + self.d, self.q + 1)


@dataclass(frozen=True)
class Process:
    """(1 - φ₁B - ...)(1 - B)^d x = (1 - θ₁B - ...) a, in the signs of Box and Jenkins."""

    order: Order
    partials: Floats  # the partial autocorrelations of the AR polynomial, then those of the MA polynomial

    @property
    def phi(self) -> Floats:
        return _coefficients(self.partials[: self.order.p])

    @property
    def theta(self) -> Floats:
        return _coefficients(self.partials[self.order.p :])

    def psi_weights(self, steps: int) -> Floats:
        """What is left of a unit shock after 0, 1, ... steps.

        >>> Process(Order(1, 1, 0), np.array([0.5])).psi_weights(3).tolist()
        [1.0, 1.5, 1.75]
        """
        weights: Floats = filtered(np.append(1, -self.theta), self._ar_polynomial(), np.eye(1, steps)[0])
        return weights

    def state_weights(self, steps: int) -> Floats:
        """One row a step: the weights that turn the filter's state into that step's forecast."""
        size, polynomial = self.order.state_size, self._ar_polynomial()
        impulses = filtered(polynomial, [1.0, 0.0], np.eye(size), axis=0)
        padded = np.vstack([impulses, np.zeros((max(steps - size, 0), size))])
        weights: Floats = filtered([1.0, 0.0], polynomial, padded, axis=0)[:steps]
        return weights

    def _ar_polynomial(self) -> Floats:
        polynomial = np.append(1, -self.phi)
        for _ in range(self.order.d):
            polynomial = np.convolve(polynomial, [1, -1])
        return polynomial


@dataclass(frozen=True)
class Outlook:
    """A forecast whose errors come from the uncertainty of the state at the origin, and from the shocks after it."""

    mean: Floats
    sigma: float
    psi_weights: Floats
    state_weights: Floats
    state_covariance: Floats  # for shocks of variance 1, the first step's shock included

    @property
    def std(self) -> Floats:
        return self._std(self.state_weights, self.psi_weights)

    @property
    def sum_std(self) -> Floats:
        """The standard error of the sum of the first 1, 2, ... steps."""
        return self._std(self.state_weights.cumsum(axis=0), self.psi_weights.cumsum())

    def _std(self, state_weights: Floats, psi_weights: Floats) -> Floats:
        variances = np.sum(state_weights @ self.state_covariance * state_weights, axis=1)
        variances[1:] += np.cumsum(psi_weights[:-1] ** 2)
        std: Floats = self.sigma * np.sqrt(np.maximum(variances, 0))
        return std


def _coefficients(partials: Floats) -> Floats:
    coefficients = partials.copy()
    for lag in range(1, len(partials)):
        coefficients[:lag] -= partials[lag] * coefficients[lag - 1 :: -1]
    return coefficients
