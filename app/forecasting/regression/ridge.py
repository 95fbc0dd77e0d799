"""One ridge regression for each time of day, which borrows from the neighbouring times."""

import numpy as np

from app.arrays import Floats, Ints

_PENALTY = 0.8  # in days of data
_NEIGHBOUR_HOURS = 0.8
_HUBER_WIDTH = 2.0  # in mean absolute errors


def fit_ridge(inputs: Floats, targets: Floats, weights: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """Coefficients (slot x input, then the intercept), and each day's forecast by the fit without that day's fold.

    The loss is Huber's. `inputs` is slot x day x input; `targets`, `weights` and the forecasts are slot x day.
    """
    data = np.concatenate([inputs, np.ones_like(inputs[..., :1]), targets[..., None]], axis=2)

    def reweighted(fitted: Floats, weights: Floats) -> Floats:
        errors = np.abs(targets - fitted)
        limit = (
            _HUBER_WIDTH * (errors * weights).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-9)
            + 1e-9
        )
        return _solve(_moments(data, weights * limit / np.maximum(errors, limit)))

    chosen = [folds == fold for fold in np.unique(folds)]
    moments = [_moments(data[:, days], weights[:, days]) for days in chosen]
    total = np.sum(moments, axis=0)
    held_out = np.empty_like(targets)
    for days, own in zip(chosen, moments, strict=True):
        # Each fold is reweighted by itself: shared weights would carry its own days back in.
        coefficients = reweighted(run_ridge(_solve(total - own), inputs), weights * ~days)
        held_out[:, days] = run_ridge(coefficients, inputs[:, days])
    return reweighted(run_ridge(reweighted(held_out, weights), inputs), weights), held_out


def run_ridge(coefficients: Floats, inputs: Floats) -> Floats:
    return (inputs @ coefficients[:, :-1, None])[..., 0] + coefficients[:, -1:]


def _moments(data: Floats, weights: Floats) -> Floats:
    return (data * weights[..., None]).transpose(0, 2, 1) @ data


def _solve(moments: Floats) -> Floats:
    slots, size = len(moments), moments.shape[1] - 2
    apart = np.abs(np.arange(slots) - np.arange(slots)[:, None])
    hours = np.minimum(apart, slots - apart) * 24 / slots
    kernel = np.exp(-hours / _NEIGHBOUR_HOURS)
    kernel /= kernel.sum(axis=1, keepdims=True)

    # Only slopes are shared, so that the day's shape stays sharp. A slot without data takes its neighbours' means.
    sums = moments[:, size]
    is_seen = sums[:, size] > 1e-9
    sums = np.where(is_seen[:, None], sums, kernel @ (sums * is_seen[:, None]))
    means = sums / np.maximum(sums[:, size : size + 1], 1e-300)
    centred = moments - (sums * is_seen[:, None])[:, :, None] * means[:, None, :]
    shared = (kernel @ centred.reshape(slots, -1)).reshape(centred.shape)
    slopes = np.linalg.solve(shared[:, :size, :size] + _PENALTY * np.eye(size), shared[:, :size, -1:])[..., 0]
    return np.column_stack([slopes, means[:, -1] - (slopes * means[:, :size]).sum(axis=1)])
