"""What a fit saw of the weather, kept beside it to tell later whether it may still be used."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats
from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.weather import OBSERVED

SETTLED_AFTER_S = 2 * DAY_S  # younger weather is still arriving and being revised
_BLOCK_S = 6 * HOUR_S  # short enough to show a corrected time zone

# Changes that move a load about equally. Below half of one, a revision is ignored however long it lasts.
_UNITS = {"temperature_c": 1.0, "dew_point_c": 1.0, "irradiance_wm2": 50.0, "wind_speed_ms": 1.5}
_MATERIAL_SQUARE_DAYS = 8.0  # a fit minimises squares: 3 °C for one day weighs as much as 1 °C for nine
_MATERIAL_HOLE_DAYS, _MATERIAL_HOLE_SHARE = 3.0, 0.1


@dataclass(frozen=True)
class SeenWeather:
    """Comparing at each use costs a write of weather nothing, and holds for a fit that was made during the write."""

    known_from_s: int  # an earlier origin could not have seen all of it
    means: Mapping[str, NDArray[Any]]  # by variable, of the settled blocks; the latest comes first

    @classmethod
    def of(cls, history: History) -> "SeenWeather":
        means = {name: _block_means(history, name, history.origin_s).astype(np.float16) for name in history.weather}
        return cls(_known_from_s(history), means)

    def lies_ahead_of(self, history: History) -> bool:
        return self.known_from_s > (history.weather_as_of_s or history.origin_s)

    def was_corrected(self, history: History, fit_origin_s: int) -> bool:
        """Whether the weather that was settled at the fit's origin is materially different in this history."""
        block_days = _block_steps(history) * history.step_s / DAY_S
        for name in {*self.means, *history.weather}:
            now = _block_means(history, name, fit_origin_s)
            then = self.means.get(name, np.full(len(now), np.nan))[: len(now)].astype(np.float64)
            now = now[: len(then)]
            changes = np.abs(now - then) / _UNITS[name]
            if block_days * np.sum(changes[changes > 0.5] ** 2) >= _MATERIAL_SQUARE_DAYS:
                return True
            filled_or_lost = np.count_nonzero(np.isnan(now) != np.isnan(then))
            if filled_or_lost > min(_MATERIAL_HOLE_DAYS / block_days, _MATERIAL_HOLE_SHARE * len(now)):
                return True
        return False


def _known_from_s(history: History) -> int:
    known_from_s, as_of_s = history.origin_s, history.weather_as_of_s
    if as_of_s is None:
        return known_from_s
    for points in history.weather_points.values():
        is_version = points.issued_s != OBSERVED
        if is_version.any():
            # An observation from the origin on counts too, where it took the place of a version.
            until_s = min(as_of_s, int((points.time_s + points.span_s)[is_version].max()))
            observed_s = points.time_s[~is_version & (points.time_s < until_s)].max(initial=0)
            known_from_s = max(known_from_s, int(points.issued_s.max()), int(observed_s) + 1)
    return known_from_s


def _block_steps(history: History) -> int:
    return max(_BLOCK_S // history.step_s, 1)


def _block_means(history: History, variable: str, fit_origin_s: int) -> Floats:
    """Counted back from the fit's origin, so that the blocks stay in place while the window moves on."""
    size, end = _block_steps(history), max((fit_origin_s - SETTLED_AFTER_S - history.start_s) // history.step_s, 0)
    if variable not in history.weather:
        return np.full(end // size, np.nan)
    means: Floats = history.weather[variable][end % size : end].reshape(-1, size) @ np.full(size, 1 / size)
    return means[::-1]
