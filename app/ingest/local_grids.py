"""Lets the code that knows only the UTC grid serve local grids, by moving the readings there and back."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.core.arrays import Ints
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.readings import Readings
from app.core.time_grid import Grid
from app.core.times import EARLIEST_S, TIME_SPAN
from app.ingest.gridding import onto_grid


def without_phase(readings: Readings, grids: Mapping[int, Grid]) -> Readings:
    """True times become times on the UTC grid. `grids` holds the local ones, by the readings' series numbers."""
    if not (grids and len(readings)):
        return readings
    times_s = readings.time_s.copy()
    for grid in set(grids.values()):
        rows = _rows_on(grid, readings, grids)
        times_s[rows] = grid.inner(times_s[rows]) - grid.phase_s
    return replace(readings, time_s=times_s)


def with_phase(readings: Readings, grids: Mapping[int, Grid]) -> Readings:
    """The way back, as far as inner times."""
    if not (grids and len(readings)):
        return readings
    times_s = readings.time_s.copy()
    for grid in set(grids.values()):
        times_s[_rows_on(grid, readings, grids)] += grid.phase_s
    if times_s.min() < EARLIEST_S:
        raise InvalidInputError(f"The first reading's interval starts outside {TIME_SPAN}. Correct its time.")
    return replace(readings, time_s=times_s)


def onto_one_grid(readings: Readings, grid: Grid) -> tuple[Readings, list[Notice]]:
    """For the readings of one series. They come back with inner times."""
    grids = {0: grid} if grid.phase_s else {}
    placed, notices = onto_grid(without_phase(readings, grids), np.array([grid.step_s]))
    return with_phase(placed, grids), notices


def first_grid(readings: Readings, step_s: int, timezone: str | None) -> Grid:
    return Grid.for_first(step_s, timezone, readings.time_s[~np.isnan(readings.value)])


def _rows_on(grid: Grid, readings: Readings, grids: Mapping[int, Grid]) -> Ints:
    return np.flatnonzero(np.isin(readings.series, [number for number, own in grids.items() if own == grid]))
