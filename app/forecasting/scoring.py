"""How good forecasts were. An error is the reading minus the forecast's mean."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.core.arrays import Flags, Floats
from app.forecasting.prediction import Prediction
from app.forecasting.results import Crossings, Errors


class Scorecard:
    """Sums by lead, so that its size does not grow with the number of origins."""

    def __init__(
        self, steps: int, levels: Sequence[float], limits: Mapping[str, float], alarm_probability: float
    ) -> None:
        self._levels = np.array(levels)
        self._limits = limits
        self._alarm_probability = alarm_probability
        self._sums: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(steps))
        self._below = np.zeros(len(levels))
        self._crossings: dict[str, Counter[str]] = {side: Counter() for side in limits}

    def add(self, actual: Floats, prediction: Prediction, reference: Floats | None) -> None:
        """`actual` is NaN in holes. `reference` is the forecast against which skill is measured."""
        known = ~np.isnan(actual)
        error, quantiles = actual - prediction.mean, prediction.at_levels(self._levels.tolist())
        misses, levels = actual - quantiles, self._levels[:, None]
        relative = np.divide(error, actual, out=np.zeros(len(actual)), where=actual != 0)
        terms: dict[str, Any] = {
            "points": 1,
            "zeros": actual == 0,
            "size": np.abs(actual),
            "error": error,
            "absolute": np.abs(error),
            "square": error**2,
            "relative": relative,
            "absolute_relative": np.abs(relative),
            "pinball": np.maximum(levels * misses, (levels - 1) * misses).mean(axis=0),
            "inside": (misses[0] >= 0) & (misses[-1] <= 0),
        }
        if reference is not None:
            terms |= {"compared": np.abs(error), "reference": np.abs(actual - reference)}
        for name, term in terms.items():
            self._sums[name] += np.where(known, term, 0)
        self._sums["holes"] += ~known
        self._below += (misses <= 0).sum(axis=1)
        for side, limit in self._limits.items():
            upper = side == "upper"
            probability = prediction.probability_above(limit) if upper else prediction.probability_below(limit)
            self._count_crossings(
                side, actual > limit if upper else actual < limit, known & (probability >= self._alarm_probability)
            )

    def skip_holes(self) -> None:
        """Count an origin whose horizon has no readings."""
        self._sums["holes"] += 1

    def summary(self, naive_mae: float | None) -> Errors:
        """A figure with nothing to divide by is None. `naive_mae` scales MASE."""
        total = defaultdict(float, {name: float(sums.sum()) for name, sums in self._sums.items()})
        points, nonzero = total["points"], total["points"] - total["zeros"]
        against_reference = _ratio(total["compared"], total["reference"])
        leads = [
            _accuracy({name: self._sums[name][lead] for name in _ACCURACY_SUMS})
            for lead in range(len(self._sums["points"]))
        ]
        overall = _accuracy(total)
        return {
            "me": overall["me"],
            "mae": overall["mae"],
            "rmse": overall["rmse"],
            "wape": overall["wape"],
            "pinball": overall["pinball"],
            "coverage": overall["coverage"],
            "mse": _ratio(total["square"], points),
            "mpe": _ratio(100 * total["relative"], nonzero),
            "mape": _ratio(100 * total["absolute_relative"], nonzero),
            "mape_zeros_left_out": int(total["zeros"]),
            "mase": _ratio(total["absolute"], points * (naive_mae or 0)),
            "skill": None if against_reference is None else 1 - against_reference,
            "calibration": {
                str(level): _ratio(below, points) for level, below in zip(self._levels, self._below, strict=True)
            },
            "crossings": {side: _detection(counts) for side, counts in self._crossings.items()},
            "points": int(points),
            "holes": int(total["holes"]),
            "by_lead": {name: [lead[name] for lead in leads] for name in leads[0]},
        }

    def _count_crossings(self, side: str, crossed: Flags, alarmed: Flags) -> None:
        self._crossings[side].update(
            hits=int((crossed & alarmed).sum()),
            misses=int((crossed & ~alarmed).sum()),
            false_alarms=int((~crossed & alarmed).sum()),
        )


def naive_mae(load: Floats, lag: int) -> float | None:
    """The mean error of repeating the load `lag` steps back.

    >>> naive_mae(np.array([1.0, 2.0, np.nan, 6.0]), 2)
    4.0
    """
    changes = np.abs(load[lag:] - load[:-lag])
    return _ratio(np.nansum(changes), int(np.count_nonzero(~np.isnan(changes))))


_ACCURACY_SUMS = ("points", "error", "absolute", "square", "size", "pinball", "inside")


def _accuracy(sums: Mapping[str, float]) -> dict[str, float | None]:
    points = sums["points"]
    return {
        "me": _ratio(sums["error"], points),
        "mae": _ratio(sums["absolute"], points),
        "rmse": _ratio(sums["square"] ** 0.5, points**0.5),
        "wape": _ratio(100 * sums["absolute"], sums["size"]),
        "pinball": _ratio(sums["pinball"], points),
        "coverage": _ratio(sums["inside"], points),
    }


def _detection(counts: Counter[str]) -> Crossings:
    hits, misses, false_alarms = counts["hits"], counts["misses"], counts["false_alarms"]
    return {
        "precision": _ratio(hits, hits + false_alarms),
        "recall": _ratio(hits, hits + misses),
        "hits": hits,
        "misses": misses,
        "false_alarms": false_alarms,
    }


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator else None
