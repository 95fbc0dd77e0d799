"""An empty series takes its grid from its first readings."""

from collections.abc import Sequence

import numpy as np

from app.core.readings import Readings
from app.ingest.local_grids import first_grid
from app.store import series as series_store
from app.store.database import Connection
from app.store.series import LockedSeries


def settle_grids(
    connection: Connection, targets: Sequence[LockedSeries], readings: Readings, *, dry_run: bool
) -> list[LockedSeries]:
    """The readings have true times, and are numbered by their series' place in `targets`."""
    settled = list(targets)
    if undecided := [number for number, series in enumerate(targets) if series.may_take_local_grid]:
        order = np.argsort(readings.series, kind="stable")
        bounds = np.searchsorted(readings.series[order], np.arange(len(targets) + 1))
        for number in undecided:
            series, own = targets[number], readings.take(order[bounds[number] : bounds[number + 1]])
            settled[number] = series._replace(phase_s=first_grid(own, series.step_s, series.timezone).phase_s)
        if not dry_run:
            series_store.set_phases(connection, {it.key: it.phase_s for it in settled if it.may_take_local_grid})
    return settled
