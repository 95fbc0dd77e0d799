"""Store, fetch and erase readings."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from app.core.answers import WarningItem
from app.core.arrays import Ints
from app.core.errors import InvalidInputError, TooLargeError
from app.core.notices import Notice
from app.core.readings import QUALITIES, Readings, run_starts
from app.core.time_grid import Grid
from app.core.times import DAY_S, LATEST_S, TIME_SPAN, format_time, format_times
from app.core.units import is_energy
from app.ingest.gridding import onto_grid
from app.ingest.limits import MAX_CELLS
from app.ingest.local_grids import with_phase, without_phase
from app.services.common.context import Context
from app.services.common.schemas import seconds
from app.services.series.definitions import missing_series, require_series
from app.services.series.future import future_notice
from app.services.series.grids import settle_grids
from app.services.series.reading_schemas import (
    FleetReadingList,
    Preview,
    Reading,
    ReadingBlock,
    ReadingList,
    ReadingsQuery,
    WriteResult,
)
from app.services.series.sampled import as_intervals, with_local_grids, withdraw
from app.services.series.sums import takes_no_readings
from app.store import fits as fit_store
from app.store import readings as reading_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.series import LockedSeries

# Gateways often send their last hours again. Only a change further back is worth a new fit.
LATE_READING_S = 2 * DAY_S
PREVIEW_SERIES = 20
PREVIEW_READINGS = 10
INTERVALS_PER_READ = 1_000_000

_QUALITY_CODES = {name: code for code, name in enumerate(QUALITIES)}


def write_series(context: Context, series_id: str, body: ReadingBlock | ReadingList, dry_run: bool) -> WriteResult:
    with context.database.transaction() as connection:
        series = lock_one(connection, series_id)
        readings = _from_block(body, series) if isinstance(body, ReadingBlock) else _from_list(body.readings)
        microseconds = None if isinstance(body, ReadingBlock) else _microseconds(body.readings)
        return store(connection, [series], readings, {"format": "json"}, dry_run=dry_run, microseconds=microseconds)


def write_fleet(context: Context, body: FleetReadingList, dry_run: bool) -> WriteResult:
    numbers: dict[str, int] = {}
    series_numbers = [numbers.setdefault(reading.series, len(numbers)) for reading in body.readings]
    readings = replace(_from_list(body.readings), series=np.array(series_numbers, dtype=np.int64))
    with context.database.transaction() as connection:
        locked = series_store.lock_many(connection, list(numbers))
        if unknown := [series_id for series_id in numbers if series_id not in locked]:
            raise InvalidInputError(
                f"readings[{series_numbers.index(numbers[unknown[0]])}].series: {missing_series(unknown[0])} "
                f"Nothing was stored ({len(unknown)} unknown series in all)."
            )
        targets = [locked[series_id] for series_id in numbers]
        microseconds = _microseconds(body.readings)
        return store(connection, targets, readings, {"format": "json"}, dry_run=dry_run, microseconds=microseconds)


def lock_one(connection: Connection, series_id: str) -> LockedSeries:
    series = series_store.lock_many(connection, [series_id]).get(series_id)
    if series is None:
        raise missing_series(series_id)
    return series


def store(
    connection: Connection,
    targets: Sequence[LockedSeries],
    readings: Readings,
    interpretation: dict[str, Any],
    warnings: Sequence[Notice] = (),
    *,
    dry_run: bool,
    skip_late: bool = False,
    microseconds: Ints | None = None,
    are_scaled: bool = False,
) -> WriteResult:
    """The readings are numbered by their series' place in `targets`.

    With `skip_late`, samples that come too late are reported instead of refusing the write. `microseconds` adds to the
    times of samples. `are_scaled` says that finer energies are scaled to whole intervals, as those of a file are.
    """
    for series in targets:
        if series.is_sum:
            raise takes_no_readings(series.id)
    targets = settle_grids(connection, targets, readings, dry_run=dry_run)
    now_s = int(time.time())
    targets = with_local_grids(connection, targets, now_s, dry_run=dry_run)
    readings, taken = as_intervals(
        connection, targets, readings, microseconds, now_s, skip_late=skip_late, dry_run=dry_run
    )
    warnings = [*warnings, *taken.warnings]
    local_grids = {number: series.grid for number, series in enumerate(targets) if series.phase_s}
    readings = without_phase(readings, local_grids)
    steps_s = np.array([series.step_s for series in targets], dtype=np.int64)
    are_energies = np.array([is_energy(series.unit) for series in targets], dtype=bool)
    readings, grid_warnings = onto_grid(readings, steps_s, are_energies, are_scaled=are_scaled)
    readings = with_phase(readings, local_grids)
    _check_footprint(readings, targets)
    if len(readings) and readings.time_s.max() > now_s:
        latest, others = readings.time_s.argmax(), len(np.unique(readings.series[readings.time_s > now_s])) - 1
        subject = f"Series {targets[readings.series[latest]].id!r}" + (f", like {others} more," if others else "")
        warnings = [
            *warnings,
            future_notice(subject, targets[readings.series[latest]].grid.outer_s(int(readings.time_s[latest]))),
        ]
    if not dry_run:
        starts = run_starts(readings.series)
        changed_from_s = {}
        for number, first_s in zip(readings.series[starts].tolist(), readings.time_s[starts].tolist(), strict=True):
            series = targets[number]
            # Beside a reading in the future, one of the present is not late.
            last_s = min(series.last_s or 0, now_s) if first_s <= now_s else series.last_s or 0
            if first_s < last_s - LATE_READING_S:
                changed_from_s[series.key] = first_s
        keys = np.array([series.key for series in targets], dtype=np.int64)
        reading_store.write(connection, replace(readings, series=keys[readings.series]), targets)
        fit_store.outdate(connection, changed_from_s)
        withdraw(connection, targets, taken)
    return WriteResult(
        accepted=len(readings),
        samples=taken.samples,
        series=[series.id for series in targets],
        warnings=[WarningItem(code=notice.code, detail=notice.detail) for notice in (*warnings, *grid_warnings)],
        interpretation=interpretation,
        preview=_preview(readings, targets) if dry_run else None,
    )


def _check_footprint(readings: Readings, targets: Sequence[LockedSeries]) -> None:
    """A day is stored whole, so a few scattered readings of a fine series can take a great deal of room."""
    steps_s = np.array([series.step_s for series in targets], dtype=np.int64)
    intervals = int((DAY_S // steps_s[readings.series[run_starts(readings.series, readings.time_s // DAY_S)]]).sum())
    if intervals > 2 * MAX_CELLS:
        raise TooLargeError(
            f"The days that these readings fall on have {intervals:,} intervals, and the limit is {2 * MAX_CELLS:,}. "
            "Send fewer at once, or check the series' resolution."
        )


def _preview(readings: Readings, targets: Sequence[LockedSeries]) -> list[Preview]:
    bounds = [*run_starts(readings.series).tolist(), len(readings)][: PREVIEW_SERIES + 1]
    return [
        Preview(
            series=targets[readings.series[start]].id,
            count=end - start,
            last_time=format_time(targets[readings.series[start]].grid.outer_s(readings.time_s[end - 1])),
            **_columns(
                readings.take(slice(start, min(end, start + PREVIEW_READINGS))), targets[readings.series[start]].grid
            ),
        )
        for start, end in pairwise(bounds)
    ]


def _columns(readings: Readings, grid: Grid) -> dict[str, Any]:
    return {
        "time": format_times(grid.outer(readings.time_s)),
        "value": readings.value.tolist(),
        "quality": [QUALITIES[code] for code in readings.quality.tolist()],
    }


def read_readings(context: Context, series_id: str, query: ReadingsQuery) -> dict[str, Any]:
    """The fields of StoredReadings, left unvalidated because a page can be large."""
    if query.start and query.end and query.start > query.end:
        raise InvalidInputError("start lies after end. Swap them.")
    parts = [Readings.of_one(np.empty(0, dtype=np.int64), np.empty(0))]
    with context.database.transaction() as connection:
        series = require_series(connection, series_id)
        grid = series.grid
        if series.first_s is not None and series.last_s is not None:
            step_s = series.step_s
            lower_bounds_s = [moment.timestamp() for moment in (query.start, query.cursor) if moment]
            start_s = max([series.first_s, *map(grid.start_from, lower_bounds_s)])
            end_s = min(series.last_s + step_s, grid.start_from(query.end.timestamp() if query.end else LATEST_S))
            while start_s < end_s and sum(map(len, parts)) <= query.limit:
                until_s = min(end_s, start_s + INTERVALS_PER_READ * step_s)
                values, qualities = reading_store.read(connection, series, start_s, until_s)
                known = np.flatnonzero(np.isfinite(values))
                parts.append(Readings.of_one(start_s + known * step_s, values[known], qualities[known]))
                start_s = until_s
    found = Readings.join(parts)
    following = format_time(grid.outer_s(found.time_s[query.limit])) if len(found) > query.limit else None
    return _columns(found.take(slice(query.limit)), grid) | {"next": following}


def block_times_s(start: datetime, step_s: int, count: int) -> Ints:
    times_s = seconds(start) + step_s * np.arange(count, dtype=np.int64)
    if len(times_s) and times_s[-1] >= LATEST_S:
        raise InvalidInputError(f"values: the last would lie outside {TIME_SPAN}. Check start and the resolution.")
    return times_s


def _from_block(block: ReadingBlock, series: LockedSeries) -> Readings:
    """On a grid of local days, each value is the next date's."""
    grid, start_s = series.grid, seconds(block.start)
    if series.may_take_local_grid:
        grid = Grid.for_first(series.step_s, series.timezone, np.array([start_s]))
    inner_s = block_times_s(block.start, series.step_s, len(block.values)) + grid.inner_s(start_s) - start_s
    return Readings.of_one(grid.outer(inner_s), np.array(block.values, dtype=float))


def _microseconds(readings: Sequence[Reading]) -> Ints:
    return np.array([reading.time.microsecond for reading in readings], dtype=np.int64)


def _from_list(readings: Sequence[Reading]) -> Readings:
    return Readings.of_one(
        np.array([seconds(reading.time) for reading in readings], dtype=np.int64),
        np.array([reading.value for reading in readings], dtype=float),
        np.array([_QUALITY_CODES[reading.quality] for reading in readings], dtype=np.uint8),
    )
