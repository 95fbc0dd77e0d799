"""A vector autoregression with a constant, by least squares."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from app.core.arrays import Flags, Floats, Ints
from app.forecasting.panel.table import pairwise_covariance

_ROWS_AT_ONCE = 2048
_RIDGE = 1e-10  # for each row, on values near 1; it lets series be copies of each other


@dataclass(frozen=True)
class Autoregression:
    constant: Floats
    weights: Floats  # one row a series; the columns are all series at lag 1, then at lag 2, ...
    covariance: Floats  # of the shocks

    @classmethod
    def fit(cls, values: Floats, known: Flags, lags: int) -> "Autoregression":
        """Filled values serve as inputs, but never as targets."""
        width = values.shape[1]
        inputs = 1 + width * lags
        rows = np.arange(lags, len(values))
        products = _products(values, rows, lags)
        solution = np.empty((inputs, width))
        patterns: dict[bytes, list[int]] = {}
        for column in range(width):
            patterns.setdefault(known[lags:, column].tobytes(), []).append(column)
        for columns in patterns.values():
            own = products - _products(values, rows[~known[lags:, columns[0]]], lags)
            factor = cho_factor(own[:inputs, :inputs] + _RIDGE * len(rows) * np.eye(inputs))
            solution[:, columns] = cho_solve(factor, own[:inputs, inputs:][:, columns])
        shocks = np.vstack([part[:, inputs:] - part[:, :inputs] @ solution for part in _design(values, rows, lags)])
        counts = known[lags:].sum(axis=0)
        freedom = np.sqrt(counts / (counts - inputs))
        return cls(solution[0], solution[1:].T, pairwise_covariance(shocks * freedom, known[lags:]))

    def largest_root(self) -> float:
        """Above 1, forecasts explode."""
        width, size = self.weights.shape
        return float(np.abs(np.linalg.eigvals(np.vstack([self.weights, np.eye(size - width, size)]))).max())

    def damped(self, factor: float) -> "Autoregression":
        """With every root multiplied by `factor`."""
        width, size = self.weights.shape
        return Autoregression(self.constant, self.weights * factor ** (np.arange(size) // width + 1), self.covariance)

    def forecast(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The mean and the error covariance of each step after `values`, without end."""
        width, size = self.weights.shape
        recent = values[::-1][: size // width].ravel()
        responses, covariance = np.eye(size, width), np.zeros((width, width))
        while True:
            recent = np.append(self.constant + self.weights @ recent, recent[:-width])
            covariance = covariance + responses[:width] @ self.covariance @ responses[:width].T
            responses = np.vstack([self.weights @ responses, responses[:-width]])
            yield recent[:width], covariance


def lags_by_aic(values: Floats, known: Flags, most: int) -> int:
    """From 1 to `most`, all judged on the same rows: those with every reading, if they are most."""
    width = values.shape[1]
    rows = np.arange(most, len(values))
    complete = known[most:].all(axis=1)
    rows = rows[complete if 2 * complete.sum() > known[most:].sum(axis=0).min() else known[most:].any(axis=1)]
    products = _products(values, rows, most)
    targets = np.linalg.cholesky(products + _RIDGE * len(rows) * np.eye(len(products)))[-width:]
    scores = []
    for lags in range(1, most + 1):
        unexplained = targets[:, 1 + width * lags :]
        scores.append(np.linalg.slogdet(unexplained @ unexplained.T)[1] + 2 * lags * width**2 / len(rows))
    return int(np.argmin(scores)) + 1


def _design(values: Floats, rows: Ints, lags: int) -> Iterator[Floats]:
    """[1, lag 1, lag 2, ..., target], some rows at a time."""
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        yield np.column_stack([np.ones(len(part)), *(values[part - lag] for lag in (*range(1, lags + 1), 0))])


def _products(values: Floats, rows: Ints, lags: int) -> Floats:
    size = 1 + values.shape[1] * (lags + 1)
    return sum((part.T @ part for part in _design(values, rows, lags)), np.zeros((size, size)))
