"""Live accuracy: each reading is scored against the forecast that was the published one at its time."""

import numpy as np
import orjson

from app.readings import ESTIMATED
from app.services.compute.running_job import RunningJob
from app.services.fleet import ACCURACY_WINDOW_S, ErrorSums
from app.services.forecast_format import ForecastRecord
from app.services.scheduling import SCORING
from app.store import fleet as fleet_store
from app.store import forecasts as forecast_store
from app.store import readings as reading_store
from app.store import schedules as schedule_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.fleet import Stint
from app.store.series import SeriesRow
from app.times import HOUR_S

LATENESS_S = HOUR_S  # what was scored this recently is scored again, for readings that came late


def run_scoring(job: RunningJob) -> None:
    ids = job.row.request["series"]
    with job.context.database.transaction() as connection:
        rows, awaited_s = series_store.find_many(connection, ids), schedule_store.awaited(connection, SCORING, ids)
    for done, series in enumerate(rows.values()):
        job.report_progress(done / len(rows))
        with job.context.database.transaction() as connection:
            if series.id in awaited_s and forecast_store.hold_series(connection, [series.key]):
                _score_series(connection, series, awaited_s[series.id])
    job.succeed(orjson.dumps({"series": list(rows)}))


def _score_series(connection: Connection, series: SeriesRow, from_s: int) -> None:
    if series.last_s is None:
        return
    until_s, total = series.last_s + series.step_s, np.zeros(len(ErrorSums._fields))
    for stint in fleet_store.stints(connection, series.key, until_s - ACCURACY_WINDOW_S):
        sums = stint.error_sums
        if stint.start_s < until_s and (sums is None or stint.end_s > from_s - LATENESS_S):
            sums = list(_error_sums(connection, series, stint))
            fleet_store.save_error_sums(connection, stint.forecast_id, sums)
        if sums and stint.end_s > until_s - ACCURACY_WINDOW_S:
            total += sums
    fleet_store.save_accuracy(connection, series.key, until_s, total.tolist())
    schedule_store.move_awaited(connection, SCORING, series.id, from_s, until_s)


def _error_sums(connection: Connection, series: SeriesRow, stint: Stint) -> ErrorSums:
    content = forecast_store.find_content(connection, stint.forecast_id)
    record = ForecastRecord.from_stored(content) if content else None
    if record is None or record.step_s != series.step_s:
        return ErrorSums()
    load, quality = reading_store.read(connection, series, stint.start_s, stint.end_s)
    steps = np.flatnonzero(~np.isnan(load) & (quality <= ESTIMATED))
    load, (low, high) = load[steps], record.columns["band_90"][:, steps]
    errors = load - record.columns["mean"][steps]
    sums = (len(steps), errors.sum(), abs(errors).sum(), abs(load).sum(), ((low <= load) & (load <= high)).sum())
    return ErrorSums(*map(float, sums))
