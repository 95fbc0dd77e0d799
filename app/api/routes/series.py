"""Series."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Header, Query, Request, Response
from pydantic import JsonValue

from app.api.bodies import LARGE_SHEET_BYTES, process_upload
from app.api.parameters import NO_QUERY, SeriesId, Services, examples
from app.api.tables import flat_response, link_to_next
from app.core.errors import PreconditionFailedError
from app.services.common.preconditions import Preconditions
from app.services.common.schemas import Page
from app.services.series import definitions, fleet_definitions, patching
from app.services.series.definitions import TaggedSeries
from app.services.series.fleet_definitions import FleetChange
from app.services.series.fleet_sheet import SheetOptions
from app.services.series.schemas import Series, SeriesQuery, SeriesRequest

router = APIRouter(prefix="/v1/series", tags=["series"])

_TRANSFORMER = {
    "resolution": "PT1H",
    "unit": "kW",
    "timezone": "Europe/Amsterdam",
    "country": "NL",
    "nominal": 400,
    "limits": {"upper": 380},
    "tags": {"feeder": "5"},
}
_NAMED = {
    "type": "object",
    "description": "The fields of SeriesRequest.",
    "properties": {"id": {"type": "string"}},
    "required": ["id", "resolution"],
}
_FILE = {"type": "string", "format": "binary"}
_FLEET_CONTENT = {
    "application/json": {
        "schema": {"type": "object", "properties": {"series": {"type": "array", "items": _NAMED}}},
        "examples": examples(one_series={"series": [{"id": "tx-21", "resolution": "PT15M", "unit": "kW"}]}),
    },
    "text/csv": {
        "schema": {"type": "string"},
        "examples": examples(
            sheet="id,resolution,unit,nominal,tags.feeder\ntx-21,PT15M,kW,400,6\ntx-22,PT15M,kW,250,6\n"
        ),
    },
    "application/octet-stream": {"schema": _FILE},
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}},
}
_MERGE_PATCH = {"requestBody": {"content": {"application/merge-patch+json": {"schema": {"type": "object"}}}}}
_ETAG: dict[str, Any] = {
    "headers": {"ETag": {"description": "Of the definition; readings do not change it.", "schema": {"type": "string"}}}
}


class _ListQuery(SeriesQuery):
    format: Literal["json", "csv"] = "json"


async def _preconditions(
    if_match: Annotated[str | None, Header(description="The ETag that it must still have; else 412.")] = None,
    if_none_match: Annotated[str | None, Header(description="With `*`, it must not exist yet; else 412.")] = None,
) -> Preconditions:
    return Preconditions(if_match, if_none_match)


_Conditions = Annotated[Preconditions, Depends(_preconditions)]


@router.put(
    "/{series_id}",
    dependencies=NO_QUERY,
    responses={200: _ETAG, 201: {"model": Series, "description": "Created.", **_ETAG}},
)
def put_series(
    context: Services,
    series_id: SeriesId,
    request: Annotated[SeriesRequest, Body(openapi_examples=examples(transformer=_TRANSFORMER))],
    preconditions: _Conditions,
    response: Response,
) -> Series:
    """Create a series, or replace its definition. Resolution and unit are fixed while it holds readings."""
    tagged, created = definitions.put_series(context, series_id, request.checked_for(series_id), preconditions)
    response.status_code = 201 if created else 200
    return _with_etag(response, tagged)


@router.patch("/{series_id}", dependencies=NO_QUERY, responses={200: _ETAG}, openapi_extra=_MERGE_PATCH)
def patch_series(
    context: Services,
    series_id: SeriesId,
    patch: Annotated[dict[str, JsonValue], Body(openapi_examples=examples(new_limit={"limits": {"upper": 370}}))],
    preconditions: _Conditions,
    response: Response,
) -> Series:
    """Change part of a definition, by a JSON merge patch: objects merge, null removes, and all else replaces."""
    return _with_etag(response, patching.patch_series(context, series_id, patch, preconditions))


@router.put("", openapi_extra={"requestBody": {"required": True, "content": _FLEET_CONTENT}})
async def put_many_series(
    context: Services, options: Annotated[SheetOptions, Query()], request: Request
) -> FleetChange:
    """Create or replace many definitions, from JSON, CSV or xlsx, all or nothing. Other series stay as they are."""
    if "if-match" in request.headers or "if-none-match" in request.headers:
        raise PreconditionFailedError(
            "Only a single series has an ETag, so nothing was changed. Leave If-Match and If-None-Match out, or send "
            "each to PUT /v1/series/ID."
        )
    put = partial(fleet_definitions.put_fleet, context, options=options)
    return await process_upload(request, put, large_bytes=LARGE_SHEET_BYTES)


@router.get("", response_model=Page[Series], responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}})
def list_series(context: Services, query: Annotated[_ListQuery, Query()], request: Request) -> Page[Series] | Response:
    """Series in the order of their ids. `format=csv` gives the sheet that PUT takes, whole unless `limit` is set."""
    if query.format == "json":
        return definitions.list_series(context, query)
    limit = query.limit if "limit" in request.query_params else None
    columns, cursor = fleet_definitions.as_columns(context, query, limit)
    return flat_response(columns, "csv", link_to_next(request, cursor))


@router.get("/{series_id}", dependencies=NO_QUERY, responses={200: _ETAG})
def get_series(context: Services, series_id: SeriesId, response: Response) -> Series:
    """A series' definition, and the times of its first and last reading."""
    return _with_etag(response, definitions.get_series(context, series_id))


@router.delete("/{series_id}", dependencies=NO_QUERY, status_code=204)
def delete_series(context: Services, series_id: SeriesId, preconditions: _Conditions) -> None:
    """Delete a series for good, with its readings and forecasts."""
    definitions.delete_series(context, series_id, preconditions)


def _with_etag(response: Response, tagged: TaggedSeries) -> Series:
    # The ETag leaves out the times of the readings, so no cache may answer by it.
    response.headers.update({"ETag": tagged.etag, "Cache-Control": "no-store"})
    return tagged.series
