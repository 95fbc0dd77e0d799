"""One ridge regression for each time of day, which borrows from the neighbouring times."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.kernels.ridge import solve_ridges

_PENALTY = 0.8  # in days of data
_NEIGHBOUR_HOURS = 0.8
_HUBER_WIDTH = 2.0  # in mean absolute errors


@dataclass(frozen=True)
class Moments:
    """Weighted sums by period, from which any weighting of the periods and any choice of inputs is solved."""

    counts: Floats  # period x slot
    means: Floats  # period x slot x (inputs, then the target)
    products: Floats  # period x slot x (inputs, target) x (inputs, target): about those means

    @classmethod
    def of(cls, inputs: Floats, targets: Floats, weights: Floats, edges: Ints) -> "Moments":
        """`inputs` is slot x day x input; `targets` and `weights` are slot x day."""
        slots, _, size = inputs.shape
        counts, means = np.empty((len(edges) - 1, slots)), np.empty((len(edges) - 1, slots, size + 1))
        products = np.empty((*means.shape, size + 1), dtype=np.float32)
        for period, (start, end) in enumerate(pairwise(edges)):
            data, own = np.concatenate([inputs[:, start:end], targets[:, start:end, None]], 2), weights[:, start:end]
            counts[period] = own.sum(axis=1)
            means[period] = (own[:, None] @ data)[:, 0] / np.maximum(counts[period], 1e-12)[:, None]
            spread = ((data - means[period][:, None]) * np.sqrt(own)[..., None]).astype(np.float32)
            np.matmul(spread.transpose(0, 2, 1).copy(), spread, out=products[period])
        return cls(counts, means, products)

    @classmethod
    def robust(cls, inputs: Floats, targets: Floats, weights: Floats, edges: Ints) -> "Moments":
        """With Huber's weights, from the errors of one plain fit."""
        plain = cls.of(inputs, targets, weights, edges[[0, -1]]).solve(np.arange(inputs.shape[2]), np.ones((1, 1)))[0]
        errors = np.abs(targets - run_ridge(plain, inputs))
        usual = (errors * weights).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-9)
        limit = _HUBER_WIDTH * usual + 1e-9
        return cls.of(inputs, targets, weights * limit / np.maximum(errors, limit), edges)

    def solve(self, chosen: Ints, weights: Floats, level_weights: Floats | None = None, between: float = 1) -> Floats:
        """Fit x slot x (chosen inputs, then the intercept), for `weights` of fit x period.

        `level_weights` weigh the periods for the intercept alone. With `between` under one, differences between the
        periods' means count less than those within a period, so that a wandering level misleads no slope.
        """
        columns, (periods, slots) = np.append(chosen, self.means.shape[2] - 1), self.counts.shape
        apart = np.abs(np.arange(slots) - np.arange(slots)[:, None])
        neighbours = np.exp(-np.minimum(apart, slots - apart) * 24 / slots / _NEIGHBOUR_HOURS)
        neighbours /= neighbours.sum(axis=1, keepdims=True)
        means = self.means[:, :, columns].transpose(1, 0, 2)

        def centre(by_period: Floats) -> tuple[Floats, Floats]:
            """A slot without data takes its neighbours' means."""
            counts = by_period[None] * self.counts.T[:, None]
            sums, totals = counts @ means, counts.sum(axis=2, keepdims=True)
            if not (is_seen := totals > 1e-9).all():
                sums, totals = (np.where(is_seen, it, np.tensordot(neighbours, it, 1)) for it in (sums, totals))
            return counts, sums / np.maximum(totals, 1e-300)

        counts, centres = centre(weights)
        products = self.products
        if len(columns) < products.shape[2]:
            cells = columns[:, None] * products.shape[2] + columns
            products = products.reshape(periods, slots, -1).take(cells, axis=2)
        within = weights.astype(np.float32) @ products.reshape(periods, -1)
        within = within.reshape(len(weights), *products.shape[1:])
        spread = ((means[:, None] - centres[:, :, None]) * np.sqrt(between * counts)[..., None]).astype(np.float32)
        within += (spread.transpose(0, 1, 3, 2).copy() @ spread).transpose(1, 0, 2, 3)
        # Only slopes are shared, so that the day's shape stays sharp.
        shared = neighbours.astype(np.float32) @ within.reshape(len(weights), slots, -1)
        slopes = solve_ridges(shared.reshape(-1, len(columns), len(columns)), _PENALTY).reshape(len(weights), slots, -1)
        levels = (centres if level_weights is None else centre(level_weights)[1]).transpose(1, 0, 2)
        intercepts = levels[..., -1] - (slopes * levels[..., :-1]).sum(axis=2)
        return np.concatenate([slopes, intercepts[..., None]], axis=2)


def run_ridge(coefficients: Floats, inputs: Floats) -> Floats:
    """Slot x day."""
    return (inputs @ coefficients[:, :-1, None])[..., 0] + coefficients[:, -1:]
