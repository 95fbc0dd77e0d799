"""What paths say of a span of steps: its peak, its energy, and whether a limit is passed at all."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from app.core.arrays import Floats
from app.forecasting.clock import LocalClock
from app.forecasting.prediction import between_quantiles


def quantiles_of(samples: Floats, levels: Sequence[float]) -> Floats:
    """One row for each level, from one for each path. Beyond the outermost sample they keep to it."""
    found: Floats = np.maximum.accumulate(_sample_shares(len(samples), tuple(levels)) @ np.sort(samples, axis=0))
    return found


def peak_quantiles(path_peaks: Floats, step_quantiles: Floats, levels: Sequence[float]) -> Floats:
    """No quantile of the peak lies below that of a single step (level x step), however few the paths."""
    found: Floats = np.maximum(quantiles_of(path_peaks, levels), step_quantiles.max(axis=1))
    return found


def chance_of_any(path_passes: np.ndarray, step_chances: Floats) -> float:
    """The share of paths that pass a limit, within what the steps' own probabilities allow."""
    share = np.count_nonzero(path_passes) / len(path_passes)
    return round(float(min(max(share, step_chances.max()), step_chances.sum(), 1)), 6)


@lru_cache(maxsize=64)
def local_days(origin_s: int, step_s: int, steps: int, timezone: str) -> tuple[tuple[str, slice, bool], ...]:
    """Each date, the steps whose middle lies in it, and whether those are all of its steps.

    >>> local_days(20 * 3600, 3600, 28, "UTC")
    (('1970-01-01', slice(0, 4, None), False), ('1970-01-02', slice(4, 28, None), True))
    """
    before, *days, after = LocalClock.of_grid(origin_s - step_s, steps + 2, step_s, timezone).days.tolist()
    days = np.maximum.accumulate(days).tolist()  # a few clocks go back across midnight
    edges = [0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), steps]
    return tuple(
        (str(np.datetime64(days[start], "D")), slice(start, stop), days[start] not in (before, after))
        for start, stop in pairwise(edges)
    )


@lru_cache(maxsize=32)
def _sample_shares(count: int, levels: tuple[float, ...]) -> Floats:
    scores = ndtri((np.arange(count) + 0.5) / count)
    return between_quantiles(scores, np.eye(count), np.clip(ndtri(levels), scores[0], scores[-1]))
