"""Live accuracy: each reading is scored against the forecast that was the published one at its time."""

import numpy as np

from app.core.readings import ESTIMATED
from app.core.times import HOUR_S
from app.services.fleet.overview import ACCURACY_WINDOW_S, ErrorSums
from app.services.forecasts.record import ForecastRecord
from app.services.jobs.running_job import RunningJob
from app.services.jobs.scheduling import SCORING
from app.services.series.selection import SeriesIds
from app.store import fleet as fleet_store
from app.store import forecasts as forecast_store
from app.store import readings as reading_store
from app.store import schedules as schedule_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.fleet import PublishedSpan
from app.store.series import SeriesRow

LATENESS_S = HOUR_S  # what was scored this recently is scored again, for readings that came late


def run(job: RunningJob, request: SeriesIds) -> SeriesIds:
    ids = request.series
    with job.context.database.transaction() as connection:
        rows, awaited_s = series_store.find_many(connection, ids), schedule_store.awaited(connection, SCORING, ids)
    for done, series in enumerate(rows.values()):
        job.report_progress(done / len(rows))
        with job.context.database.transaction() as connection:
            if series.id in awaited_s and forecast_store.hold_series(connection, [series.key]):
                _score_series(connection, series, awaited_s[series.id])
    return SeriesIds(series=list(rows))


def _score_series(connection: Connection, series: SeriesRow, from_s: int) -> None:
    if series.last_used_s is None:
        return
    until_s, total = series.last_used_s + series.step_s, np.zeros(len(ErrorSums._fields))
    for span in fleet_store.published_spans(connection, series.key, until_s - ACCURACY_WINDOW_S):
        sums = span.error_sums
        if span.start_s < until_s and (sums is None or span.end_s > from_s - LATENESS_S):
            sums = list(_error_sums(connection, series, span._replace(end_s=min(span.end_s, until_s))))
            fleet_store.save_error_sums(connection, span.forecast_id, sums)
        if sums and span.end_s > until_s - ACCURACY_WINDOW_S:
            total += sums
    fleet_store.save_accuracy(connection, series.key, until_s, total.tolist())
    schedule_store.move_awaited(connection, SCORING, series.id, from_s, until_s)


def _error_sums(connection: Connection, series: SeriesRow, span: PublishedSpan) -> ErrorSums:
    content = forecast_store.find_content(connection, span.forecast_id)
    record = ForecastRecord.from_stored(content) if content else None
    if record is None or record.grid != series.grid:
        return ErrorSums()
    if series.leaves and record.head["unit"] != series.definition.get("unit"):  # a sum's unit is free to change
        return ErrorSums()
    load, quality = reading_store.read(connection, series, span.start_s, span.end_s)
    steps = np.flatnonzero(~np.isnan(load) & (quality <= ESTIMATED))
    load, (low, high) = load[steps], record.columns["band_90"][:, steps]
    errors = load - record.columns["mean"][steps]
    sums = (len(steps), errors.sum(), abs(errors).sum(), abs(load).sum(), ((low <= load) & (load <= high)).sum())
    return ErrorSums(*map(float, sums))
