"""A neural net with one layer of tanh units, trained by Levenberg-Marquardt."""

import numpy as np
from scipy.linalg.lapack import dposv

from app.core.arrays import Floats

_HUBER_WIDTH = 1.5  # in mean absolute errors; larger errors count linearly
_LARGEST_DAMPING = 1e6


def train_mlp(
    inputs: Floats,
    targets: Floats,
    hidden: int,
    *,
    skip: bool,
    seed: int,
    decay: float = 0.3,
    iterations: int = 20,
    row_weights: Floats | None = None,
    start: Floats | None = None,
) -> Floats:
    """The flat weights that minimise a Huber loss plus `decay` times their squares.

    Inputs and targets are finite and of order one. `skip` adds a linear path from the inputs to the output.
    `start` carries on from earlier weights.
    """
    rows, width = len(inputs), inputs.shape[1] + 1
    # Single precision, one row for each input: the Jacobian's product is nearly all of the cost.
    columns = np.ones((width, rows), dtype=np.float32)
    columns[:-1] = inputs.T
    linear = columns if skip else columns[-1:]
    inner = hidden * width
    size = inner + hidden + len(linear)
    weights = np.zeros(size) if start is None else start.copy()
    if start is None:
        random = np.random.default_rng(seed)
        weights[:inner] = random.normal(0, 1 / np.sqrt(width), inner)
        weights[inner : inner + hidden] = random.normal(0, 0.1, hidden)
    importance = np.ones(rows) if row_weights is None else row_weights / row_weights.mean()
    penalty = np.full(size, decay)
    penalty[-1] = 0  # the output's bias

    def evaluate(trial: Floats) -> tuple[Floats, Floats]:
        single = trial.astype(np.float32)
        units = np.tanh(single[:inner].reshape(hidden, width) @ columns)
        return units, targets - (single[inner : inner + hidden] @ units + single[inner + hidden :] @ linear)

    def loss(trial: Floats, errors: Floats, limit: float) -> float:
        clipped = np.minimum(np.abs(errors), limit)
        return float(importance @ (clipped * (2 * np.abs(errors) - clipped)) + penalty @ trial**2)

    jacobian = np.empty((size, rows), dtype=np.float32)
    units, errors = evaluate(weights)
    damping = 0.003
    for _ in range(iterations):
        limit = _HUBER_WIDTH * float(np.abs(errors).mean()) + 1e-12
        roots = np.sqrt(importance * limit / np.maximum(np.abs(errors), limit)).astype(np.float32)
        slopes = (1 - units * units) * roots * weights[inner : inner + hidden, None].astype(np.float32)
        np.multiply(slopes[:, None], columns, out=jacobian[:inner].reshape(hidden, width, rows))
        np.multiply(units, roots, out=jacobian[inner : inner + hidden])
        np.multiply(linear, roots, out=jacobian[inner + hidden :])
        curvature = (jacobian @ jacobian.T).astype(np.float64)
        descent = jacobian @ (roots * errors).astype(np.float32) - penalty * weights
        before = loss(weights, errors, limit)
        while damping < _LARGEST_DAMPING:
            _, step, failed = dposv(curvature + np.diag(penalty + damping * rows), descent)
            if not failed:
                new_units, new_errors = evaluate(weights + step)
                if loss(weights + step, new_errors, limit) < before:
                    weights, units, errors = weights + step, new_units, new_errors
                    damping = max(damping / 4, 1e-9)
                    break
            damping *= 5
        else:
            break
    return weights


def run_mlp(weights: Floats, inputs: Floats, hidden: int, *, skip: bool) -> Floats:
    """The output for each row of inputs."""
    inner = hidden * (inputs.shape[1] + 1)
    first = weights[:inner].reshape(hidden, -1)
    output: Floats = np.tanh(inputs @ first[:, :-1].T + first[:, -1]) @ weights[inner : inner + hidden] + weights[-1]
    return output + inputs @ weights[inner + hidden : -1] if skip else output
