"""Delete a span of readings."""

import numpy as np

from app.core.errors import InvalidInputError
from app.core.times import format_time
from app.services.access import audit
from app.services.common.context import Context
from app.services.series.definitions import require_series
from app.services.series.reading_schemas import Span
from app.services.series.readings import INTERVALS_PER_READ
from app.services.series.samples import erase_samples
from app.services.series.sums import takes_no_readings
from app.store import fits as fit_store
from app.store import readings as reading_store
from app.store.database import Connection
from app.store.series import SeriesRow


def erase_readings(context: Context, series_id: str, span: Span) -> None:
    if span.start > span.end:
        raise InvalidInputError("start lies after end. Swap them.")
    with context.database.transaction() as connection:
        series = require_series(connection, series_id, lock=True)
        if series.leaves:
            raise takes_no_readings(series_id)
        start_s, end_s = (series.grid.start_from(moment.timestamp()) for moment in (span.start, span.end))
        if start_s >= end_s:
            return
        from_s, until_s = series.grid.outer_s(start_s), series.grid.outer_s(end_s)
        readings = _count(connection, series, start_s, end_s)
        reading_store.erase(connection, series, start_s, end_s)
        samples = erase_samples(connection, series, from_s, until_s)
        fit_store.outdate(connection, {series.key: start_s})
        if readings or samples:
            lost = {"start": format_time(from_s), "end": format_time(until_s), "readings": readings, "samples": samples}
            audit.record(connection, "readings", series_id, lost, None)


def _count(connection: Connection, series: SeriesRow, start_s: int, end_s: int) -> int:
    if series.first_s is None or series.last_s is None:
        return 0
    end_s, read_s = min(end_s, series.last_s + series.step_s), INTERVALS_PER_READ * series.step_s
    return sum(
        int(np.isfinite(reading_store.read(connection, series, from_s, min(from_s + read_s, end_s))[0]).sum())
        for from_s in range(max(start_s, series.first_s), end_s, read_s)
    )
