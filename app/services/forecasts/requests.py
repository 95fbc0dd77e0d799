"""Ask for forecasts of one series or many, and fetch stored ones."""

from uuid import UUID

from app.core.errors import GoneError, InvalidInputError, NotFoundError
from app.core.times import format_duration, format_moment, format_times, to_datetime
from app.forecasting.catalog import MODELS
from app.services.common import publishing
from app.services.common.context import Context
from app.services.common.schemas import Page, paged
from app.services.forecasts.batch_schemas import MAX_GROUP_SERIES, SERIES_PER_PART, BatchRequest
from app.services.forecasts.kinds import BATCH, FORECAST
from app.services.forecasts.plans import origin_s_for, plan_forecast
from app.services.forecasts.record import find_rendered, find_with_paths, render_stored
from app.services.forecasts.schemas import ForecastListQuery, ForecastRequest, ForecastSummary, ModelDescription, Paths
from app.services.jobs import submitting
from app.services.jobs.schemas import Job
from app.services.series.choices import parse_options
from app.services.series.definitions import definition_of, fetch_series, require_series
from app.services.series.selection import MAX_BATCH_SERIES, selected_ids
from app.store import forecasts as forecast_store

MOST_PATH_VALUES = 5_000_000


def request_forecast(context: Context, series_id: str, request: ForecastRequest) -> Job:
    series = fetch_series(context, series_id)
    origin_s_for(series, plan_forecast(definition_of(series), request).origin_s)
    return submitting.submit(context, FORECAST, series_id, request)


def get_forecast(context: Context, forecast_id: UUID) -> bytes:
    with context.database.transaction() as connection:
        body = find_rendered(connection, forecast_id)
    if body is None:
        raise missing_forecast(forecast_id)
    return body


def get_paths(context: Context, forecast_id: UUID, count: int) -> Paths:
    with context.database.transaction() as connection:
        record = find_with_paths(connection, [forecast_id]).get(forecast_id)
    if record is None:
        raise missing_forecast(forecast_id)
    if count * len(record.times_s) > MOST_PATH_VALUES:
        most = MOST_PATH_VALUES // len(record.times_s)
        raise InvalidInputError(f"count: paths times steps may be {MOST_PATH_VALUES:,}. Ask for at most {most}.")
    if (paths := record.paths(count)) is None:
        raise GoneError(
            f"Forecast {forecast_id} has no paths any more: they last for a day, and while it is published. "
            f"Make a new one with POST /v1/series/{record.head['series']}/forecasts."
        )
    return {"time": format_times(record.times_s), "paths": paths}


def missing_forecast(forecast_id: UUID) -> NotFoundError:
    return NotFoundError(f"There is no forecast {forecast_id}. GET /v1/series/{{id}}/forecasts lists those kept.")


def load_published(context: Context, series_id: str) -> publishing.Published:
    return publishing.require(
        context, publishing.FORECAST, series_id, require_series, f"POST /v1/series/{series_id}/forecasts", render_stored
    )


def list_forecasts(context: Context, series_id: str, query: ForecastListQuery) -> Page[ForecastSummary]:
    with context.database.transaction() as connection:
        series = require_series(connection, series_id)
        rows = forecast_store.newest_of_series(connection, series.key, query.cursor, query.limit + 1)
    summaries = [
        ForecastSummary(origin=to_datetime(series.grid.outer_s(row.origin_s)), **row._asdict()) for row in rows
    ]
    return paged(summaries, query.limit, lambda summary: format_moment(summary.issued_at))


def list_models() -> Page[ModelDescription]:
    descriptions = [
        ModelDescription(
            name=name,
            summary=spec.summary,
            history=format_duration(spec.history_s),
            options=spec.options.model_json_schema(),
        )
        for name, spec in MODELS.items()
    ]
    return Page(items=descriptions, next=None)


def request_batch(context: Context, request: BatchRequest) -> Job:
    """A large batch is split into parts, which any worker can take."""
    if request.model:
        parse_options(request.model, request.options or {})
    is_joint = bool(request.model and MODELS[request.model].is_joint)
    with context.database.transaction() as connection:
        ids = selected_ids(connection, request, MAX_GROUP_SERIES if is_joint else MAX_BATCH_SERIES)
    fields = request.model_dump(exclude_unset=True, exclude={"tags"})
    size = len(ids) if is_joint else SERIES_PER_PART
    parts = [BatchRequest(**fields | {"series": ids[first : first + size]}) for first in range(0, len(ids), size)]
    if len(parts) == 1:
        return submitting.submit(context, BATCH, None, parts[0])
    return submitting.submit(context, BATCH, None, request, parts)
