"""A station's weather as it was known at an origin, on a series' grid."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Flags, Floats, Ints
from app.core.times import DAY_S, HOUR_S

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
_MOST_REMEMBERED = 8
_SHARED_SPAN_S = 60 * DAY_S

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class WeatherPoints:
    """All versions of one variable. A point holds for `span_s` from its time."""

    time_s: Ints
    span_s: Ints
    issued_s: Ints
    value: Floats
    _results: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def remembered(self, key: Hashable, work_out: Callable[[], _Result]) -> _Result:
        """A station's series ask the same of it one after another. They share the result, so none may change it."""
        if key not in self._results:
            if len(self._results) >= _MOST_REMEMBERED:
                self._results.clear()
            self._results[key] = work_out()
        result: _Result = self._results[key]
        return result

    def known_at(self, origin_s: int, start_s: int, count: int, step_s: int) -> Floats:
        """Observations come first before the origin. From it on the newest visible version does, as it would live."""
        # Series begin at different times, and can still share a longer span.
        more = -count % (_SHARED_SPAN_S // step_s) if count * step_s > _SHARED_SPAN_S else 0
        first_s, end_s = start_s - more * step_s, start_s + count * step_s

        def on_grid() -> Floats:
            values = self._winners(origin_s, first_s, end_s)._on_grid(first_s, more + count, step_s)
            values.flags.writeable = False
            return values

        return self.remembered((origin_s, first_s, end_s, step_s), on_grid)[more:]

    def foreknown_at(self, origin_s: int, steps: int, step_s: int) -> Flags:
        """The steps of the horizon at which `known_at` gives an observation that could not yet have been made."""
        winners = self._winners(origin_s, origin_s, origin_s + steps * step_s)
        is_foreknown = (winners.issued_s == OBSERVED) & (winners.time_s + winners.span_s > origin_s)
        return replace(winners, value=is_foreknown.astype(np.float64))._on_grid(origin_s, steps, step_s) >= 0.5

    def issued_by(self, time_s: int) -> "WeatherPoints":
        if self.remembered("newest", lambda: self.issued_s.max(initial=OBSERVED)) <= time_s:
            return self
        return self.remembered(("issued by", time_s), lambda: self._take(self.issued_s <= time_s))

    def observed_first(self) -> "WeatherPoints":
        """Without the points of versions whose middle an observation covers."""
        is_observed = self.issued_s == OBSERVED
        if is_observed.all() or not is_observed.any():
            return self
        order = np.flatnonzero(is_observed)[np.argsort(self.time_s[is_observed])]
        ends_s, middles_s = np.maximum.accumulate((self.time_s + self.span_s)[order]), self.time_s + self.span_s // 2
        latest = np.searchsorted(self.time_s[order], middles_s, side="right") - 1
        return self._take(is_observed | (latest < 0) | (middles_s >= ends_s[latest]))

    def _take(self, rows: NDArray[Any]) -> "WeatherPoints":
        return WeatherPoints(self.time_s[rows], self.span_s[rows], self.issued_s[rows], self.value[rows])

    def _winners(self, origin_s: int, start_s: int, end_s: int) -> "WeatherPoints":
        """The visible points near the span in order of time, but for those whose middle one of higher rank covers."""
        margin_s = LONGEST_HOLE_S + int(self.span_s.max(initial=0))
        near = (self.time_s >= start_s - margin_s) & (self.time_s < end_s + margin_s)
        rows = np.flatnonzero(near & (self.issued_s <= origin_s))
        if not len(rows):
            return self._take(rows)
        time_s, rank = self.time_s[rows], self.issued_s[rows]
        rank[(rank == OBSERVED) & (time_s < origin_s)] = _OBSERVED_FIRST
        best = _best_at_each_time(time_s, rank, int(self.span_s.min()))
        points, rank = self._take(rows[best]), rank[best]
        if (np.diff(points.time_s) >= points.span_s[:-1]).all():
            return points
        middles_s = points.time_s + points.span_s // 2
        beaten = np.zeros(len(rank), dtype=bool)
        for span_s in np.unique(points.span_s):
            rivals = np.flatnonzero(points.span_s == span_s)
            rival = rivals[np.maximum(np.searchsorted(points.time_s[rivals], middles_s, side="right") - 1, 0)]
            since_s = middles_s - points.time_s[rival]
            beaten |= (since_s >= 0) & (since_s < span_s) & (rank[rival] > rank)
        return points._take(~beaten)

    def _on_grid(self, start_s: int, count: int, step_s: int) -> Floats:
        if not len(self.value):
            return np.full(count, np.nan)
        middles_s = self.time_s + self.span_s / 2
        order = np.argsort(middles_s, kind="stable")
        middles_s, spans_s, value = middles_s[order], self.span_s[order], self.value[order]
        targets_s = np.arange(start_s + step_s / 2, start_s + count * step_s, step_s)
        values: Floats = np.interp(targets_s, middles_s, value)

        # Beside a long hole and at the ends, a point reaches as far as its span, or an hour where it is a spot value.
        reach_s = np.maximum(spans_s / 2, HOUR_S)
        holes = np.flatnonzero(np.diff(middles_s) - (spans_s[1:] + spans_s[:-1]) / 2 > LONGEST_HOLE_S)
        before, after = np.append(holes, -1), np.append(0, holes + 1)
        firsts = np.searchsorted(targets_s, middles_s[before] + reach_s[before]).tolist()
        stops = np.searchsorted(targets_s, middles_s[after] - reach_s[after], side="right").tolist()
        for first, stop in zip([0, *firsts], [*stops, count], strict=True):
            values[first:stop] = np.nan

        if spans_s.min() >= step_s:
            return values
        slots = ((middles_s - start_s) // step_s).astype(np.int64)
        finer = (spans_s < step_s) & (slots >= 0) & (slots < count)
        counts = np.bincount(slots[finer], minlength=count)
        return np.divide(np.bincount(slots[finer], value[finer], count), counts, out=values, where=counts > 1)


def _best_at_each_time(time_s: Ints, rank: Ints, unit_s: int) -> Ints:
    """The row of highest rank for each distinct time, in order of time.

    >>> _best_at_each_time(np.array([60, 0, 60, 0]), np.array([5, 1, 2, 3]), 60).tolist()
    [3, 0]
    """
    since_s = time_s - time_s.min()
    slots = since_s // max(unit_s, 1)
    # Times nearly always lie on one grid, whose slots number them without a sort.
    if slots.max() > 8 * len(slots) or (slots * unit_s != since_s).any():
        slots = np.unique(time_s, return_inverse=True)[1]
    highest = np.full(slots.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(highest, slots, rank)
    best, rows = np.flatnonzero(rank == highest[slots]), np.full(len(highest), -1)
    rows[slots[best]] = best
    return rows[rows >= 0]
