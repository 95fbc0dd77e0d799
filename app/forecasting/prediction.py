"""A forecast distribution for each step of the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from app.core.arrays import Floats
from app.core.notices import Notice

# Every model gives at least these. Others are interpolated on the normal scale, which is exact for Gaussian bands.
LEVELS = np.array([0.001, 0.005, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.975, 0.995, 0.999])
SCORES: Floats = ndtri(LEVELS)
# A load that is either on or off has a jump in its quantiles, which coarse levels would put in the wrong place.
FINE_LEVELS = np.concatenate([[0.001, 0.005, 0.01, 0.025], np.arange(1, 20) / 20, [0.975, 0.99, 0.995, 0.999]])
FINE_SCORES: Floats = ndtri(FINE_LEVELS)


@dataclass(frozen=True)
class Prediction:
    mean: Floats
    std: Floats
    quantiles: Floats  # one row for each of `scores`, in order; one column a step
    warnings: tuple[Notice, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)  # JSON; shown with the fit's
    wants_refit: bool = False  # the fit no longer suits, as when errors have drifted or new inputs have come
    scores: Floats = field(default_factory=lambda: SCORES)  # the quantiles' levels on the normal scale; symmetric
    weather_shares: Floats | None = None  # kind x step: the signed share of `std` that the weather's error causes

    @classmethod
    def gaussian(cls, mean: Floats, std: Floats, warnings: tuple[Notice, ...] = ()) -> "Prediction":
        return cls(mean, std, mean + SCORES[:, None] * std, warnings)

    def at_steps(self, steps: Sequence[int]) -> "Prediction":
        shares = None if self.weather_shares is None else self.weather_shares[:, steps]
        return replace(
            self, mean=self.mean[steps], std=self.std[steps], quantiles=self.quantiles[:, steps], weather_shares=shares
        )

    def at_levels(self, levels: Sequence[float]) -> Floats:
        """One row for each level.

        >>> Prediction.gaussian(np.array([10.0]), np.array([2.0])).at_levels([0.5, 0.99]).round(3).tolist()
        [[10.0], [14.653]]
        """
        return between_quantiles(self.scores, self.quantiles, ndtri(np.asarray(levels, dtype=float)))

    def probability_above(self, limit: float) -> Floats:
        """
        >>> Prediction.gaussian(np.array([10.0, 13.0]), np.array([2.0, 0.0])).probability_above(12).round(4).tolist()
        [0.1587, 1.0]
        """
        return _tail_probability(self.scores, self.quantiles, limit)

    def probability_below(self, limit: float) -> Floats:
        return _tail_probability(self.scores, -self.quantiles[::-1], -limit)


def between_quantiles(scores: Floats, quantiles: Floats, wanted: Floats) -> Floats:
    below = np.clip(np.searchsorted(scores, wanted, side="right") - 1, 0, len(scores) - 2)
    share = (wanted - scores[below]) / (scores[below + 1] - scores[below])
    result: Floats = quantiles[below] + share[:, None] * (quantiles[below + 1] - quantiles[below])
    return result


def _tail_probability(scores: Floats, quantiles: Floats, limit: float) -> Floats:
    steps = np.arange(quantiles.shape[1])
    below = np.clip((quantiles <= limit).sum(axis=0) - 1, 0, len(scores) - 2)
    low, high = quantiles[below, steps], quantiles[below + 1, steps]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = np.where(high > low, (limit - low) / (high - low), np.where(limit >= high, np.inf, -np.inf))
    probability: Floats = ndtr(-(scores[below] + share * (scores[below + 1] - scores[below])))
    return probability
