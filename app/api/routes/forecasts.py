"""Forecasts."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from app.api.forecast_tables import forecast_table
from app.api.parameters import NO_QUERY, SeriesId, Services, examples
from app.api.polling import UNCHANGED, find_published, result_response
from app.api.tables import FormatQuery, json_response, table_answers
from app.api.waiting import StartJob, job_route
from app.core.answers import to_json
from app.services.common import publishing
from app.services.common.schemas import Page
from app.services.forecasts import kinds, local_day, requests
from app.services.forecasts.batch_schemas import BatchRequest
from app.services.forecasts.schemas import (
    Forecast,
    ForecastListQuery,
    ForecastRequest,
    ForecastSummary,
    ModelDescription,
    Paths,
    PathsQuery,
)

router = APIRouter(prefix="/v1", tags=["forecasts"])

ForecastId = Annotated[UUID, Path(description="The `id` of a forecast.")]

_REQUESTS = examples(publish={"horizon": "P1D"}, experiment={"model": "day_before", "quantiles": [0.1, 0.5, 0.9]})


class _ForecastQuery(FormatQuery):
    day: local_day.DayName | None = Field(
        None,
        description="`today`, `tomorrow` or a date like 2027-01-15, on the series' clock: only that day's steps and "
        "figures. The answer is 409 if the forecast ends before the day does, or starts after it.",
    )


@router.post("/series/{series_id}/forecasts", dependencies=NO_QUERY, **job_route(kinds.FORECAST))
async def request_forecast(
    start: StartJob,
    series_id: SeriesId,
    request: Annotated[ForecastRequest | None, Body(openapi_examples=_REQUESTS)] = None,
) -> Response:
    """Forecast a series from the readings before the origin."""
    return await start(requests.request_forecast, series_id, request or ForecastRequest())


@router.post("/forecast-batches", dependencies=NO_QUERY, **job_route(kinds.BATCH))
async def request_batch(
    start: StartJob, request: Annotated[BatchRequest, Body(openapi_examples=examples(feeder={"tags": {"feeder": "5"}}))]
) -> Response:
    """Forecast many series. One that fails gets its own error, and the others go on."""
    return await start(requests.request_batch, request)


@router.get(
    "/series/{series_id}/forecast",
    responses=table_answers(Forecast) | UNCHANGED,
)
async def poll_forecast(
    context: Services, series_id: SeriesId, query: Annotated[_ForecastQuery, Query()], request: Request
) -> Response:
    """The published forecast, from Redis. Send its `ETag` back as `If-None-Match` to get 304 until it changes."""
    published = await find_published(context, publishing.FORECAST, series_id, requests.load_published)
    if query.day:
        published = await run_in_threadpool(local_day.get_day, context, UUID(published.result_id), query.day)
    return result_response(request.headers, published, query.format, forecast_table)


@router.get("/series/{series_id}/forecasts")
def list_forecasts(
    context: Services, series_id: SeriesId, query: Annotated[ForecastListQuery, Query()]
) -> Page[ForecastSummary]:
    """A series' stored forecasts, newest first."""
    return requests.list_forecasts(context, series_id, query)


@router.get("/forecasts/{forecast_id}", responses=table_answers(Forecast) | UNCHANGED)
def get_forecast(
    context: Services,
    forecast_id: ForecastId,
    query: Annotated[_ForecastQuery, Query()],
    request: Request,
) -> Response:
    """Any stored forecast."""
    if query.day:
        stored = local_day.get_day(context, forecast_id, query.day)
    else:
        stored = publishing.Published(str(forecast_id), requests.get_forecast(context, forecast_id))
    return result_response(request.headers, stored, query.format, forecast_table)


@router.get("/forecasts/{forecast_id}/paths", response_model=Paths)
def get_paths(context: Services, forecast_id: ForecastId, query: Annotated[PathsQuery, Query()]) -> Response:
    """Whole possible courses of the load. Path k goes with path k of every other forecast from the same origin.

    They can be had for a day, and while the forecast is published. After that the answer is 410.
    """
    return json_response(to_json(requests.get_paths(context, forecast_id, query.count)))


@router.get("/models", dependencies=NO_QUERY)
def list_models() -> Page[ModelDescription]:
    """The models, with their options."""
    return requests.list_models()
