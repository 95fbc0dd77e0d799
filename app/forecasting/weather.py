"""A station's weather as it was known at an origin, on a series' grid."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from app.arrays import Floats, Ints
from app.times import HOUR_S

Variable = Literal["temperature_c", "dew_point_c", "irradiance_wm2", "wind_speed_ms"]
VARIABLES: tuple[Variable, ...] = get_args(Variable)

# Beyond these lies another unit or a code for "missing", not weather.
PLAUSIBLE: dict[str, tuple[float, float]] = {
    "temperature_c": (-90, 65),
    "dew_point_c": (-90, 45),
    "irradiance_wm2": (-100, 2_000),
    "wind_speed_ms": (0, 120),
}

OBSERVED = -1  # stands for the time of issue of weather that has none
LONGEST_HOLE_S = 6 * HOUR_S

_OBSERVED_FIRST = np.iinfo(np.int64).max


@dataclass(frozen=True)
class WeatherPoints:
    """All versions of one variable. A point holds for `span_s` from its time."""

    time_s: Ints
    span_s: Ints
    issued_s: Ints
    value: Floats

    def known_at(self, origin_s: int, start_s: int, count: int, step_s: int) -> Floats:
        """Observations come first before the origin. From it on the newest visible version does, as it would live."""
        end_s, margin_s = start_s + count * step_s, LONGEST_HOLE_S + int(self.span_s.max(initial=0))
        near = (self.time_s >= start_s - margin_s) & (self.time_s < end_s + margin_s)
        points = self._take(near & (self.issued_s <= origin_s))
        if not len(points.value):
            return np.full(count, np.nan)
        rank = np.where((points.issued_s == OBSERVED) & (points.time_s < origin_s), _OBSERVED_FIRST, points.issued_s)
        return points._winners(rank)._on_grid(start_s, count, step_s)

    def issued_by(self, time_s: int) -> "WeatherPoints":
        visible = self.issued_s <= time_s
        return self if visible.all() else self._take(visible)

    def _take(self, rows: NDArray[Any]) -> "WeatherPoints":
        return WeatherPoints(self.time_s[rows], self.span_s[rows], self.issued_s[rows], self.value[rows])

    def _winners(self, rank: Ints) -> "WeatherPoints":
        """In order of time, without the points whose middle a point of higher rank covers."""
        order = np.lexsort((rank, self.time_s))
        order = order[np.append(np.diff(self.time_s[order]) != 0, True)]
        points, rank = self._take(order), rank[order]
        middles_s = points.time_s + points.span_s // 2
        beaten = np.zeros(len(rank), dtype=bool)
        if rank.min() < rank.max():
            for span_s in np.unique(points.span_s):
                rivals = np.flatnonzero(points.span_s == span_s)
                rival = rivals[np.maximum(np.searchsorted(points.time_s[rivals], middles_s, side="right") - 1, 0)]
                since_s = middles_s - points.time_s[rival]
                beaten |= (since_s >= 0) & (since_s < span_s) & (rank[rival] > rank)
        return points._take(~beaten)

    def _on_grid(self, start_s: int, count: int, step_s: int) -> Floats:
        middles_s = self.time_s + self.span_s / 2
        order = np.argsort(middles_s, kind="stable")
        middles_s, spans_s, value = middles_s[order], self.span_s[order], self.value[order]
        targets_s = start_s + step_s * (np.arange(count) + 0.5)
        values: Floats = np.interp(targets_s, middles_s, value)

        following = np.searchsorted(middles_s, targets_s)
        before, after = np.maximum(following - 1, 0), np.minimum(following, len(value) - 1)
        hole_s = middles_s[after] - middles_s[before] - (spans_s[after] + spans_s[before]) / 2
        bridged = (after > before) & (hole_s <= LONGEST_HOLE_S)
        # At an edge, a point reaches as far as its span, or an hour where it is a spot value.
        reach_s = np.maximum(spans_s / 2, HOUR_S)
        for side in (before, after):
            bridged |= np.abs(targets_s - middles_s[side]) < reach_s[side]
        values[~bridged] = np.nan

        slots = ((middles_s - start_s) // step_s).astype(np.int64)
        finer = (spans_s < step_s) & (slots >= 0) & (slots < count)
        counts = np.bincount(slots[finer], minlength=count)
        return np.divide(np.bincount(slots[finer], value[finer], count), counts, out=values, where=counts > 1)
