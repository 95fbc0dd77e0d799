"""The part of a write that goes to series with `sampling`."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Ints
from app.core.readings import Readings, run_starts
from app.core.samples import SECOND_US, Samples
from app.core.time_grid import Grid
from app.services.series.samples import Taken, take_samples
from app.store import fits as fit_store
from app.store import readings as reading_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.series import LockedSeries


def with_local_grids(
    connection: Connection, targets: Sequence[LockedSeries], now_s: int, *, dry_run: bool
) -> list[LockedSeries]:
    """Samples lie on no grid, and their order must not matter. So an empty series takes that of its zone."""
    settled, phases_s, grids = list(targets), {}, dict[tuple[int, str], Grid]()
    for number, series in enumerate(targets):
        if series.sampling and series.last_s is None:
            kind = series.step_s, series.timezone or "UTC"
            grid = grids[kind] = grids.get(kind) or Grid.local(*kind, now_s)
            if grid.phase_s != series.phase_s:
                settled[number], phases_s[series.key] = series._replace(phase_s=grid.phase_s), grid.phase_s
    if phases_s and not dry_run:
        series_store.set_phases(connection, phases_s)
    return settled


def as_intervals(
    connection: Connection,
    targets: Sequence[LockedSeries],
    readings: Readings,
    microseconds: Ints | None,
    now_s: int,
    *,
    skip_late: bool,
    dry_run: bool,
) -> tuple[Readings, Taken]:
    """The readings, with the intervals that samples complete or change in the place of those samples."""
    is_sampled = np.array([series.sampling is not None for series in targets], dtype=bool)
    if not is_sampled.any():
        return readings, Taken()
    rows = is_sampled[readings.series]
    times_us = readings.time_s * SECOND_US + (0 if microseconds is None else microseconds)
    sent = Samples(readings.series, times_us, readings.value, readings.quality).take(rows)
    taken = take_samples(connection, targets, sent, now_s, skip_late=skip_late, dry_run=dry_run)
    return Readings.join([readings.take(~rows), *taken.intervals]), taken


def withdraw(connection: Connection, targets: Sequence[LockedSeries], taken: Taken) -> None:
    """Erase the intervals that a late sample shows not to be whole. That is rare, so it goes series by series."""
    for part in taken.withdrawn:
        for number in part.series[run_starts(part.series)].tolist():
            series = series_store.find(connection, targets[number].id)
            assert series is not None  # it is locked
            starts_s = series.grid.inner(part.time_s[part.series == number])
            for run_s in np.split(starts_s, np.flatnonzero(np.diff(starts_s) > series.step_s) + 1):
                reading_store.erase(connection, series, int(run_s[0]), int(run_s[-1]) + series.step_s)
            fit_store.outdate(connection, {series.key: int(starts_s[0])})
