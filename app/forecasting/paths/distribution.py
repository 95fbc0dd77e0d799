"""What a forecast keeps so that its paths can be made again."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtr, stdtrit

from app.core.arrays import Floats
from app.forecasting.paths.courses import normal_scores
from app.forecasting.paths.draws import BLOCK, FREEDOM, WEATHER_KINDS, roughness
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import FINE_LEVELS, FINE_SCORES, Prediction, between_quantiles

_MIDDLE = 100  # cells on either side, up to the outermost levels
_CELLS_PER_SCORE = _MIDDLE / float(stdtrit(FREEDOM, FINE_LEVELS[-1]))
_SHARE_CODES = 127


@dataclass(frozen=True)
class Distribution:
    """A forecast's whole distribution at each step, in a quarter of the bytes."""

    mean: Floats
    std: Floats
    shape: NDArray[np.float16]  # FINE_SCORES x step, in deviations from the mean
    ends: Floats  # the lowest and the highest quantile of all, which rounding must not pass
    weather_shares: NDArray[np.int8]  # kind x step

    @classmethod
    def of(cls, prediction: Prediction) -> "Distribution":
        mean, std = prediction.mean, prediction.std
        quantiles = prediction.quantiles
        if prediction.scores is not FINE_SCORES:
            quantiles = between_quantiles(prediction.scores, quantiles, FINE_SCORES)
        shape = np.clip((quantiles - mean) / np.where(std > 0, std, np.inf), -6e4, 6e4).astype(np.float16)
        shares = (
            np.zeros((WEATHER_KINDS, len(mean))) if prediction.weather_shares is None else prediction.weather_shares
        )
        ends = np.array([quantiles[0].min(), quantiles[-1].max()])
        return cls(mean, std, shape, ends, (shares * _SHARE_CODES).astype(np.int8))

    @property
    def quantiles(self) -> Floats:
        """FINE_SCORES x step."""
        return np.clip(self.mean + self.std * self.shape, self.ends[0], self.ends[1])

    def paths(self, past: PastErrors, origin_s: int, count: int = BLOCK) -> Floats:
        """Path x step. The first paths are the same whatever the count."""
        shares, table = self.weather_shares / float(_SHARE_CODES), self._table()
        # Whole blocks, since a product's rounding may depend on its size.
        scores = normal_scores(past, origin_s, shares, -(-count // BLOCK) * BLOCK)[:count]
        scores *= _CELLS_PER_SCORE * roughness()[:count]
        scores += _MIDDLE + 0.5
        cells = np.clip(scores, 0, 2 * _MIDDLE, out=scores).astype(np.intp)
        cells *= table.shape[1]
        cells += np.arange(table.shape[1])
        paths: Floats = table.take(cells, mode="clip")
        return paths

    def _table(self) -> Floats:
        """Cell x step: the quantiles at evenly spaced scores."""
        (below, shares), quantiles = _cells_between_levels(), self.quantiles
        table: Floats = np.diff(quantiles, axis=0).take(below, axis=0)
        table *= shares
        table += quantiles.take(below, axis=0)
        return table


@cache
def _cells_between_levels() -> tuple[NDArray[np.intp], Floats]:
    """For each cell, the level below it, and how far it lies towards the next."""
    scores = ndtri(stdtr(FREEDOM, np.arange(-_MIDDLE, _MIDDLE + 1) / _CELLS_PER_SCORE))
    places = np.interp(scores, FINE_SCORES, np.arange(len(FINE_SCORES)))
    below = np.minimum(places.astype(np.intp), len(FINE_SCORES) - 2)
    return below, (places - below)[:, None]
