"""Weights for the members at one lead, from their held-out errors."""

import numpy as np
from scipy.optimize import nnls

from app.arrays import Floats


def blend_weights(errors: Floats, weights: Floats, even_days: float) -> Floats:
    """Weights that sum to one, none negative, with the least absolute error. `errors` is member x trial."""
    count = len(errors)
    shares = np.full(count, 1 / count)
    sizes = np.abs(errors) @ weights
    if count == 1 or sizes.min() <= 0:
        return shares
    typical = sizes.min() / weights.sum()
    moments = (errors * weights / np.maximum(np.abs(errors).mean(axis=0), typical / 2)) @ errors.T
    moments /= moments.diagonal().min()
    # Members err alike, so the best weights are ill determined; the penalty keeps them from chasing chance.
    root = np.linalg.cholesky(moments + np.diag(moments.diagonal() ** 2) * even_days).T
    shares, _ = nnls(np.vstack([root, np.ones(count)]), np.append(np.zeros(count), 1))
    result: Floats = shares / shares.sum()
    return result
