"""What a published forecast says against a series' limits, for any window.

A stored forecast never changes, so each process remembers this. Reading a forecast and drawing its paths takes
milliseconds, and on a cold day every poll of the at-risk list would do so for thousands.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple
from uuid import UUID

import numpy as np
from cachetools import TTLCache
from numpy.typing import NDArray

from app.core.arrays import Floats, Ints
from app.core.time_grid import Grid
from app.core.times import HOUR_S
from app.forecasting.paths.draws import BLOCK
from app.forecasting.paths.spans import chance_of_any
from app.services.forecasts.record import ForecastRecord, find_with_paths
from app.services.forecasts.recording import step_chances
from app.services.series.choices import Limits
from app.store.database import Connection
from app.store.fleet import SeriesState

Side = Literal["upper", "lower", "thermal"]

SIDES: tuple[tuple[Literal["upper", "lower"], int], ...] = (("upper", 1), ("lower", -1))
_FORECASTS_PER_READ = 500
_REMEMBERED_BYTES = 128_000_000
_OVERHEAD_BYTES = 2_000  # of the objects around an exposure's arrays


class Course(NamedTuple):
    limit: float
    chances: Floats  # of passing the limit, at each step
    expected: Floats
    passes: NDArray[np.uint8] | None = None  # step x path, a bit each
    chance_at_all: float | None = None  # over the whole forecast, for a hot spot

    def chance_of_any(self, steps: slice) -> float | None:
        if self.chance_at_all is not None:
            return min(self.chance_at_all, float(self.chances[steps].sum()))
        if self.passes is None:
            return None
        return chance_of_any(np.unpackbits(np.bitwise_or.reduce(self.passes[steps]), count=BLOCK), self.chances[steps])


@dataclass(frozen=True)
class Exposure:
    forecast_id: UUID
    unit: str | None
    grid: Grid
    origin_s: int
    end_s: int
    courses: dict[Side, Course]
    limit_use_pct: float | None
    is_drawn: bool = False  # its paths were sought; those of release 0.1.0 have none

    @property
    def edges_s(self) -> Ints:
        return self.grid.edges_s(self.origin_s, self.end_s)

    @property
    def load_courses(self) -> list[Course]:
        return [course for side, course in self.courses.items() if side != "thermal"]

    def steps_in(self, start_s: float, end_s: float) -> slice | None:
        edges_s = self.edges_s
        first, end = int(edges_s[1:].searchsorted(start_s, "right")), int(edges_s[:-1].searchsorted(end_s))
        return slice(first, end) if first < end else None


def limits_of(state: SeriesState) -> dict[str, float | None]:
    return {"upper": None, "lower": None, **state.definition.get("limits", {})}


def _bytes_of(entry: tuple[Any, Exposure]) -> int:
    arrays = (it for course in entry[1].courses.values() for it in course if isinstance(it, np.ndarray))
    return _OVERHEAD_BYTES + sum(it.nbytes for it in arrays)


# By series, so that a new forecast takes the place of the last. The first of each pair is what it was made from.
_remembered = TTLCache[int, tuple[Any, Exposure]](_REMEMBERED_BYTES, HOUR_S, getsizeof=_bytes_of)
_lock = threading.Lock()


def exposures(
    connection: Connection, states: Sequence[SeriesState], needs_paths: Callable[[Exposure], bool]
) -> Iterator[tuple[SeriesState, Exposure | None]]:
    """Of series that have a summary, in any order. None where the forecast has just been deleted."""
    unknown = []
    for state in states:
        with _lock:
            basis, known = _remembered.get(state.key, (None, None))
        if known and basis == _basis(state) and (known.is_drawn or not needs_paths(known)):
            yield state, known
        else:
            unknown.append(state)
    for first in range(0, len(unknown), _FORECASTS_PER_READ):
        batch = [(state, UUID(_basis(state)[0])) for state in unknown[first : first + _FORECASTS_PER_READ]]
        records = find_with_paths(connection, [forecast_id for _, forecast_id in batch])
        for state, forecast_id in batch:
            if (record := records.get(forecast_id)) is None:
                yield state, None
                continue
            exposure = _by_step(state, record)
            exposure = _with_paths(exposure, record) if needs_paths(exposure) else exposure
            with _lock:
                _remembered[state.key] = _basis(state), exposure
            yield state, exposure


def _basis(state: SeriesState) -> tuple[str, object, object]:
    assert state.summary
    return state.summary["id"], limits_of(state), state.definition.get("transformer")


def _by_step(state: SeriesState, record: ForecastRecord) -> Exposure:
    limits, columns = limits_of(state), record.columns
    chances = columns if record.head["limits"] == limits else step_chances(record.prediction(), Limits(**limits))
    # Copies, since a column is a view that would keep the whole forecast alive.
    courses: dict[Side, Course] = {
        side: Course(limit, chances[side].copy(), columns["mean"].copy())
        for side, _ in SIDES
        if (limit := limits[side]) is not None
    }
    thermal = record.head.get("thermal")
    if thermal and state.summary and state.summary["thermal"]["transformer"] == state.definition.get("transformer"):
        by_step, hot_spot_c = columns["thermal_exceedance"].copy(), columns["hot_spot_median_c"].copy()
        courses["thermal"] = Course(thermal["max_hot_spot_c"], by_step, hot_spot_c, None, thermal["exceedance_any"])
    span = record.grid, record.origin_s, record.end_s
    return Exposure(UUID(record.head["id"]), record.head["unit"], *span, courses, record.limit_use_pct(limits))


def _with_paths(exposure: Exposure, record: ForecastRecord) -> Exposure:
    courses = dict(exposure.courses)
    if exposure.load_courses and (paths := record.paths()) is not None:
        for side, sign in SIDES:
            if course := courses.get(side):
                passes = paths > course.limit if sign > 0 else paths < course.limit
                courses[side] = course._replace(passes=np.packbits(passes.T, axis=1))
    return replace(exposure, courses=courses, is_drawn=True)
