"""The forecast of a sum, from the paths of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.core.overlaps import Overlaps
from app.forecasting.paths.distribution import Distribution
from app.forecasting.paths.draws import MOST_PATHS, WEATHER_KINDS
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.paths.spans import quantiles_of
from app.forecasting.prediction import FINE_LEVELS, FINE_SCORES, Prediction, between_quantiles


@dataclass(frozen=True)
class Part:
    """A part's forecast on its own grid. It must cover the sum's horizon."""

    prediction: Prediction
    past_errors: PastErrors
    origin_s: int
    step_s: int
    factor: float = 1.0  # from the part's mean over one of the sum's intervals to its share of the sum
    overlaps: Overlaps | None = None  # needed where either grid has days of unequal length


def summed(parts: Sequence[Part], origin_s: int, step_s: int, steps: int) -> tuple[Prediction, PastErrors]:
    grid_s = range(origin_s, origin_s + steps * step_s, step_s)
    mean, deviations = np.zeros(steps), np.zeros((MOST_PATHS, steps))
    bounds, by_weather = np.zeros((2, steps)), np.zeros((WEATHER_KINDS, steps))
    for part in parts:
        own, onto_sum = part.prediction, (part.overlaps or Overlaps.of(part.origin_s, part.step_s, grid_s)).means
        distribution = Distribution.of(own)
        paths = distribution.paths(part.past_errors, part.origin_s, MOST_PATHS)
        paths -= own.mean
        mean += part.factor * onto_sum(own.mean)
        deviations += part.factor * onto_sum(paths)
        bounds += np.sort(part.factor * onto_sum(distribution.quantiles[[0, -1]]), axis=0)
        if own.weather_shares is not None:
            by_weather += part.factor * onto_sum(own.weather_shares * own.std)
    std = deviations.std(axis=0)
    # No level lies beyond that of parts that all err the same way, so loads that cannot be negative stay so.
    quantiles = np.clip(mean + _quantiles(deviations), bounds[0], bounds[1])
    whole = np.maximum(std, np.linalg.norm(by_weather, axis=0))
    shares = by_weather / np.where(whole > 0, whole, np.inf)
    past_errors = PastErrors.of_sum([(part.past_errors, part.factor) for part in parts], step_s, origin_s % step_s)
    return Prediction(mean, std, quantiles, scores=FINE_SCORES, weather_shares=shares), past_errors


def _quantiles(samples: Floats) -> Floats:
    """The outermost rest on a path or two, so they reach at least as far as the tail before them points."""
    found = quantiles_of(samples, FINE_LEVELS.tolist())
    inner = [1, 3, -4, -2]
    low, high = between_quantiles(FINE_SCORES[inner], found[inner], FINE_SCORES[[0, -1]])
    found[0], found[-1] = np.minimum(found[0], low), np.maximum(found[-1], high)
    return found
