"""A ridge regression that does only as much as held-out days bear out."""

import numpy as np

from app.core.arrays import Floats, Ints

_FOLDS = 5
_LONGEST_BLOCK_H = 10 * 24
_PRIOR_DEVIATIONS = np.array([0.03, 0.1, 0.3, 1.0])  # of a coefficient
_CASES_A_DAY = 3  # errors last for hours, so a day holds about this many independent ones
_FEWEST_DAYS = 4
_PRIOR_OF_NO_CHANGE = 2.0  # in log likelihood, for changing nothing


def days_covered(hours: Ints) -> int:
    return int(np.count_nonzero(np.bincount(hours // 6))) // 4


def shrunk_fit(rows: Floats, target: Floats, hours: Ints) -> tuple[Floats, Floats]:
    """The coefficients, and each row's error under the coefficients that were fitted without its days."""
    days, size = days_covered(hours), rows.shape[1]
    if days < _FEWEST_DAYS or (total := float(target @ target)) < 1e-9:
        return np.zeros(size), target
    since_h = hours - hours.min()
    folds = since_h // min(since_h.max() // _FOLDS + 1, _LONGEST_BLOCK_H) % _FOLDS
    grams, moments = np.zeros((_FOLDS + 1, size, size)), np.zeros((_FOLDS + 1, size))  # the last leaves nothing out
    for fold in range(_FOLDS):
        members = np.flatnonzero(folds == fold)
        part = rows.take(members, axis=0)
        grams[fold], moments[fold] = part.T @ part, target[members] @ part

    cases = _CASES_A_DAY * days
    penalties = (total / cases / _PRIOR_DEVIATIONS**2)[:, None, None, None] * np.eye(size)
    fits = np.linalg.solve(grams.sum(axis=0) - grams + penalties, (moments.sum(axis=0) - moments)[..., None])
    losses = total + (fits * (grams @ fits - 2 * moments[..., None])).sum(axis=(1, 2, 3))
    # Averaged by evidence rather than picked, so that a refit does not flip between penalties.
    evidence = np.append(-cases / 2 * np.log(np.maximum(losses / total, 1e-12)), _PRIOR_OF_NO_CHANGE)
    weights = np.exp(evidence - evidence.max())
    blend = np.tensordot(weights[:-1] / weights.sum(), fits[..., 0], axes=1)
    return blend[-1], target - (rows @ blend.T)[np.arange(len(rows)), folds]
