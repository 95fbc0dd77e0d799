"""Describes a series."""

from dataclasses import asdict

import orjson

from app.forecasting.diagnosis import diagnose
from app.services.analyses import diagnosed_span_s
from app.services.compute.loading import SourceLoader
from app.services.compute.running_job import RunningJob
from app.services.schemas.analyses import DiagnosticsRequest
from app.services.series import definition_of, require_series
from app.times import format_time


def run_diagnostics(job: RunningJob) -> None:
    request = DiagnosticsRequest.model_validate(job.row.request)
    with job.context.database.transaction() as connection:
        series = require_series(connection, str(job.row.subject))
        definition, (start_s, end_s) = definition_of(series), diagnosed_span_s(series, request)
        sources, notices = SourceLoader().load(connection, series, definition, start_s, end_s, 0)
    history = sources.history_at(end_s, end_s - start_s, 0)
    result = {
        "series": series.id,
        "resolution": definition.resolution,
        "start": format_time(history.start_s),
        "end": format_time(end_s),
        **diagnose(history, request.lags),
        "warnings": [asdict(notice) for notice in notices],
    }
    job.succeed(orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY))
