"""Ask for forecasts, and fetch stored ones."""

from uuid import UUID

from app.errors import NotEnoughHistoryError, NotFoundError
from app.forecasting.catalog import MODELS
from app.services import jobs, publishing
from app.services.context import Context
from app.services.forecast_format import render_stored
from app.services.plans import plan_forecast
from app.services.schemas.common import Page, paged
from app.services.schemas.forecasts import ForecastListQuery, ForecastRequest, ForecastSummary, ModelDescription
from app.services.schemas.jobs import Job
from app.services.series import definition_of, require_series
from app.store import forecasts as forecast_store
from app.store.series import SeriesRow
from app.times import format_duration, format_moment, to_datetime


def request_forecast(context: Context, series_id: str, request: ForecastRequest) -> Job:
    with context.database.transaction() as connection:
        series = require_series(connection, series_id)
    origin_s_for(series, plan_forecast(definition_of(series), request).origin_s)
    return jobs.submit(context, "forecast", series_id, request)


def origin_s_for(series: SeriesRow, wanted_s: int | None) -> int:
    if wanted_s is not None:
        return wanted_s
    if series.last_s is None:
        raise NotEnoughHistoryError(
            f"Series {series.id!r} has no readings. Send some to POST /v1/series/{series.id}/readings first."
        )
    return series.last_s + series.step_s


def get_forecast(context: Context, forecast_id: UUID) -> bytes:
    with context.database.transaction() as connection:
        content = forecast_store.find_content(connection, forecast_id)
    if content is None:
        raise NotFoundError(f"There is no forecast {forecast_id}. GET /v1/series/{{id}}/forecasts lists those kept.")
    return render_stored(content)


def load_published(context: Context, series_id: str) -> publishing.Published:
    return publishing.require(
        context, publishing.FORECAST, series_id, require_series, f"POST /v1/series/{series_id}/forecasts"
    )


def list_forecasts(context: Context, series_id: str, query: ForecastListQuery) -> Page[ForecastSummary]:
    with context.database.transaction() as connection:
        series = require_series(connection, series_id)
        rows = forecast_store.newest_of_series(connection, series.key, query.cursor, query.limit + 1)
    summaries = [ForecastSummary(origin=to_datetime(row.origin_s), **row._asdict()) for row in rows]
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
