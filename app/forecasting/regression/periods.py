"""The history cut into periods of whole days. Each is forecast by a fit on those before it, as it would be live."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.inputs import YEAR_DAYS

REPLAYED_DAYS = 371
_WEEKLY_DAYS = 42
_OLD_WEIGHT = 0.03
_ANNIVERSARY = 0.3


@dataclass(frozen=True)
class Periods:
    edges: Ints  # rows of the frame: where each period begins, and where the last ends
    first_replayed: int

    @classmethod
    def of(cls, frame: Frame) -> "Periods":
        days = (frame.end - 1) // frame.per_day + 1
        shortest, ago = int(np.clip(days // 12, 1, 7)), [0]
        while ago[-1] < days:
            ago.append(ago[-1] + shortest * (1 if ago[-1] < _WEEKLY_DAYS else 3 if ago[-1] < REPLAYED_DAYS else 4))
        edges = np.maximum(days - np.array(ago[::-1]), 0)
        return cls(edges, max(int(np.searchsorted(edges, days - REPLAYED_DAYS)), 1))

    @property
    def fit_days(self) -> Ints:
        """The row before which each fit ends: one for each replayed period, and last the fit that is kept."""
        return self.edges[self.first_replayed :]

    def weights(self, half_life_days: float, *, seasonal: bool = True) -> Floats:
        """Fit x period. Recent days count most, and then the coming weeks of earlier years."""
        ages = self.fit_days[:, None] - (self.edges[:-1] + self.edges[1:]) / 2
        weights = 0.5 ** (np.maximum(ages, 0) / half_life_days)
        if seasonal:
            from_anniversary = (ages + 10 + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
            weights += _OLD_WEIGHT + _ANNIVERSARY * (ages > YEAR_DAYS / 2) * 0.5 ** (np.abs(from_anniversary) / 30)
        return np.where(ages > 0, weights, 0)
