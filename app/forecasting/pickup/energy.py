"""What a dwelling would have used, had there been no outage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats
from app.core.times import HOUR_S
from app.forecasting.prediction import SCORES, Prediction


@dataclass(frozen=True)
class EnergyOutlook:
    """All times are hours since the outage began."""

    edges_h: Floats  # of the forecast's intervals; the first is at or before 0
    load: Floats
    load_std: Floats
    spans_h: Floats  # from 0 upwards
    offsets: Floats  # level x span: quantiles of the energy over the span, less its mean

    @classmethod
    def from_gaussian(
        cls, prediction: Prediction, sum_std: Floats, step_s: int, late_s: int, floor: float
    ) -> "EnergyOutlook":
        """The outage begins `late_s` after the forecast's origin."""
        edges_h = (step_s * np.arange(len(sum_std) + 1) - late_s) / HOUR_S
        spans_h = np.maximum(edges_h, 0)
        mean_load_std = np.append(0, sum_std / np.arange(1, len(sum_std) + 1))
        offsets = SCORES[:, None] * mean_load_std * spans_h
        return cls(edges_h, np.maximum(prediction.mean, floor), prediction.std, spans_h, offsets)

    def used_until(self, hours: Floats) -> Floats:
        used: Floats = np.interp(hours, self.edges_h, self._used)
        return used

    def over(self, spans_h: Floats, floor: float) -> Prediction:
        """The energy's distribution, a column for each span."""
        mean = self.used_until(spans_h)
        offsets = np.array([np.interp(spans_h, self.spans_h, row) for row in self.offsets])
        std = (offsets[-4] - offsets[3]) / (SCORES[-4] - SCORES[3])
        return Prediction(np.maximum(mean, floor), std, np.maximum(mean + offsets, floor))

    @cached_property
    def _used(self) -> Floats:
        used = np.append(0, np.cumsum(self.load * np.diff(self.edges_h)))
        from_start: Floats = used - np.interp(0, self.edges_h, used)
        return from_start
