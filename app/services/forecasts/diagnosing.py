"""Describes a series."""

from app.core.times import format_time
from app.forecasting.diagnosis import diagnose
from app.services.forecasts.backtest_schemas import Diagnostics, DiagnosticsRequest
from app.services.forecasts.backtests import diagnosed_span_s
from app.services.forecasts.sources import SourceLoader
from app.services.jobs.running_job import RunningJob
from app.services.series.definitions import definition_of, require_series


def run(job: RunningJob, request: DiagnosticsRequest) -> Diagnostics:
    with job.context.database.transaction() as connection:
        series = require_series(connection, str(job.row.subject))
        definition, (start_s, end_s) = definition_of(series), diagnosed_span_s(series, request)
        sources, notices = SourceLoader().load(connection, series, definition, start_s, end_s, 0)
    history = sources.history_at(end_s, end_s - start_s, 0)
    return {
        "series": series.id,
        "resolution": definition.resolution,
        "start": format_time(series.grid.outer_s(history.start_s)),
        "end": format_time(series.grid.outer_s(end_s)),
        **diagnose(history, request.lags),
        "warnings": notices,
    }
