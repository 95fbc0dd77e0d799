"""How good forecasts were about a span as a whole: whether a limit is passed at all, the peak, and the energy."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.core.arrays import Flags, Floats
from app.forecasting.paths.spans import peak_quantiles, quantiles_of
from app.forecasting.prediction import Prediction
from app.forecasting.results import AnyExceedanceScores, ReliabilityRow, SpanScores

_BINS = 10
_ROUNDING = 1e-12  # relative; a band without width still holds a load that repeats exactly


class SpanScorecard:
    """Keeps a few numbers an origin."""

    def __init__(self, steps: int, step_s: int, levels: Sequence[float], limits: Mapping[str, float]) -> None:
        self._steps, self._step_s, self._levels, self._limits = steps, step_s, levels, limits
        self._with_holes = 0
        self._chances: dict[str, list[float]] = {side: [] for side in limits}
        self._passed: dict[str, list[bool]] = {side: [] for side in limits}
        self._peak_errors: list[float] = []
        self._peak_time_errors_s: list[float] = []
        self._peak_below: list[Flags] = []
        self._energy_below: list[Flags] = []
        self._energy_inside: list[bool] = []

    def add(
        self, steps: Sequence[int], actual: Floats, prediction: Prediction, paths: Floats, chances: Mapping[str, float]
    ) -> None:
        """All are of `steps`, those that have a reading: what the load did in a hole is unknown, so nothing is asked.

        `chances` are those of passing each limit at any of them.
        """
        self._with_holes += len(steps) < self._steps
        peak, total, levels = actual.max(), actual.sum(), self._levels
        for side, limit in self._limits.items():
            self._chances[side].append(chances[side])
            self._passed[side].append(bool(peak > limit if side == "upper" else actual.min() < limit))

        path_peaks = paths.max(axis=1)
        self._peak_errors.append(peak - peak_quantiles(path_peaks, prediction.at_levels([0.5]), [0.5])[0])
        peaks = peak_quantiles(path_peaks, prediction.at_levels(levels), levels)
        self._peak_below.append(peak - _ROUNDING * abs(peak) <= peaks)
        steps_off = np.asarray(steps)[actual == peak] - steps[int(prediction.mean.argmax())]
        self._peak_time_errors_s.append(self._step_s * np.abs(steps_off).min())

        totals, slack = quantiles_of(paths.sum(axis=1), levels), _ROUNDING * np.abs(actual).sum()
        self._energy_below.append(total - slack <= totals)
        self._energy_inside.append(bool(totals[0] - slack <= total <= totals[-1] + slack))

    def summary(self) -> SpanScores:
        return {
            "origins": len(self._peak_errors),
            "origins_with_holes": self._with_holes,
            "exceedance": {
                f"{side}_any": score_chances(np.array(self._chances[side]), np.array(self._passed[side], float))
                for side in self._limits
            },
            "peak": {
                "me": _mean(self._peak_errors),
                "mae": _mean(np.abs(self._peak_errors)),
                "calibration": self._calibration(self._peak_below),
                "time_mae_minutes": _mean(np.array(self._peak_time_errors_s) / 60),
            },
            "energy": {"coverage": _mean(self._energy_inside), "calibration": self._calibration(self._energy_below)},
        }

    def _calibration(self, below: Sequence[Flags]) -> dict[str, float | None]:
        return {str(level): _mean([each[place] for each in below]) for place, level in enumerate(self._levels)}


def score_chances(chances: Floats, passed: Floats) -> AnyExceedanceScores:
    """`passed` is one or zero for each origin."""
    share = _mean(passed)
    bins = np.searchsorted(np.arange(1, _BINS) / _BINS, chances, side="right")
    table: list[ReliabilityRow] = [
        {
            "probability_from": place / _BINS,
            "probability_to": (place + 1) / _BINS,
            "origins": int(np.count_nonzero(bins == place)),
            "mean_probability": _mean(chances[bins == place]),
            "observed_share": _mean(passed[bins == place]),
        }
        for place in range(_BINS)
    ]
    return {
        "brier": _mean((chances - passed) ** 2),
        "brier_of_base_rate": None if share is None else share * (1 - share),
        "mean_probability": _mean(chances),
        "observed_share": share,
        "reliability": table,
    }


def _mean(values: Floats | Sequence[float]) -> float | None:
    return float(np.mean(values)) if len(values) else None
