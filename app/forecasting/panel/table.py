"""The members' rests side by side, with their gaps filled."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from app.core.arrays import Flags, Floats


@dataclass(frozen=True)
class Table:
    """One column a member; the rows run from the first reading of any member to the last."""

    values: Floats
    known: Flags
    missing_steps: int  # between the last row and the origin

    @classmethod
    def of(cls, rests: list[Floats]) -> "Table":
        values = np.full((max(map(len, rests)), len(rests)), np.nan)
        for column, rest in zip(values.T, rests, strict=True):
            column[-len(rest) :] = rest
        seen = np.flatnonzero(~np.isnan(values).all(axis=1))
        missing_steps = len(values) - 1 - int(seen[-1])
        values = values[seen[0] : seen[-1] + 1]
        known = ~np.isnan(values)
        return cls(values if known.all() else _filled(np.nan_to_num(values), known), known, missing_steps)


def pairwise_covariance(values: Floats, known: Flags) -> Floats:
    """About 0, each entry from the rows that know both members, then made positive semidefinite."""
    present = known.astype(np.float64)
    seen = values * present
    covariance: Floats = seen.T @ seen / np.maximum(present.T @ present, 1)
    if known.all():
        return covariance
    roots, vectors = np.linalg.eigh(covariance)
    repaired = vectors * np.maximum(roots, 0) @ vectors.T
    factors = np.sqrt(covariance.diagonal() / np.maximum(repaired.diagonal(), 1e-300))
    return np.asarray(repaired * np.outer(factors, factors), dtype=np.float64)


def _filled(values: Floats, known: Flags) -> Floats:
    """A gap fades from the member's last value as an AR(1) does, and moves with the shocks of those that have none."""
    paired = known[1:] & known[:-1]
    before, after = values[:-1] * paired, values[1:] * paired
    norms = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    persistence = ((before * after).sum(axis=0) / np.maximum(norms, 1e-300)).clip(-0.9999, 0.9999)
    covariance = pairwise_covariance(after - persistence * before, paired)
    precision = np.linalg.inv(covariance + np.diag(0.05 * covariance.diagonal() + 1e-9))

    @lru_cache(maxsize=64)
    def shares(pattern: bytes) -> Floats:
        gaps = np.frombuffer(pattern, dtype=bool)
        return np.asarray(-np.linalg.solve(precision[np.ix_(gaps, gaps)], precision[gaps]), dtype=np.float64)

    for row in np.flatnonzero(~known[1:].all(axis=1)) + 1:
        gaps, faded = ~known[row], persistence * values[row - 1]
        # The first reading after a gap differs from the filled value by more than a shock.
        values[row, gaps] = faded[gaps] + shares(gaps.tobytes()) @ ((values[row] - faded) * paired[row - 1])
    return values
