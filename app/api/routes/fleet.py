"""Many series at a glance."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from app.api.forecast_tables import stacked_table
from app.api.parameters import NO_QUERY, SeriesId, Services
from app.api.polling import in_poll_thread
from app.api.tables import FormatQuery, columns_of, flat_response, json_response, link_to_next, table_answers
from app.services.fleet import overview
from app.services.fleet.schemas import (
    FleetPage,
    FleetQuery,
    PublishedForecasts,
    PublishedQuery,
    Risk,
    RiskList,
    RiskQuery,
    SeriesStatus,
)
from app.services.forecasts import local_day

router = APIRouter(prefix="/v1", tags=["fleet"])


class _PublishedQuery(PublishedQuery, FormatQuery):
    day: local_day.DayName | None = Field(
        None,
        description="`today`, `tomorrow` or a date like 2027-01-15, on each series' own clock: only that day. A series "
        "whose forecast ends before the day does, or starts after it, is listed in `missing`.",
    )


class _RiskQuery(RiskQuery, FormatQuery):
    unassessed: bool = Field(
        False, description="In rows and CSV, add those that cannot be judged, and the columns `standing` and `reason`."
    )


@router.get("/published-forecasts", responses=table_answers(PublishedForecasts))
async def poll_forecasts(context: Services, query: Annotated[_PublishedQuery, Query()], request: Request) -> Response:
    """The published forecasts of many series, in the order of their ids."""
    answer = partial(_polled_forecasts, context, query, request)
    return await (in_poll_thread(answer) if query.series and not query.day else run_in_threadpool(answer))


def _polled_forecasts(context: Services, query: _PublishedQuery, request: Request) -> Response:
    bodies, missing, following = overview.published_forecasts(context, query)
    if query.day:
        page = sorted([*missing, *(orjson.loads(body)["series"] for body in bodies)])
        bodies, missing = local_day.published_days(context, page, query.day)
    headers = link_to_next(request, following)
    if query.format == "columns":
        return json_response(overview.published_json(bodies, missing, following), headers)
    return flat_response(stacked_table(bodies), query.format, headers)


@router.get("/at-risk", responses=table_answers(RiskList))
def list_at_risk(context: Services, query: Annotated[_RiskQuery, Query()]) -> Response:
    """The series that are likely to pass a limit, likeliest first. An empty list is no all-clear by itself.

    Look at `unassessed` too. Rows and CSV have those with `unassessed=true`, and their number in `X-Unassessed`.
    """
    risks = overview.list_at_risk(context, query)
    if query.format == "columns":
        return json_response(risks.model_dump_json().encode())
    rows, names = risks.model_dump(mode="json")["items"], list(Risk.model_fields)
    if query.unassessed:
        blank = dict.fromkeys(names := [*names, "standing", "reason"])
        rows = [blank | row | {"standing": "at_risk"} for row in rows]
        rows += [blank | each.model_dump() | {"standing": "unknown"} for each in risks.unassessed]
    return flat_response(columns_of(rows, names), query.format, {"X-Unassessed": str(len(risks.unassessed))})


@router.get("/fleet")
def list_statuses(context: Services, query: Annotated[FleetQuery, Query()]) -> FleetPage:
    """The status of each series. Those at risk come first, then the others with a current forecast."""
    return overview.list_statuses(context, query)


@router.get("/series/{series_id}/status", dependencies=NO_QUERY)
def get_status(context: Services, series_id: SeriesId) -> SeriesStatus:
    """A series' published forecast in brief, and its live error and coverage."""
    return overview.get_status(context, series_id)
