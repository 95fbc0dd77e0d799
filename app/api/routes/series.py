"""Series."""

from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Request, Response

from app.api.bodies import process_upload
from app.api.parameters import NO_QUERY, SeriesId, Services, examples
from app.api.tables import flat_response, link_to_next
from app.services.common.schemas import Page
from app.services.series import definitions, fleet_definitions
from app.services.series.fleet_definitions import FleetChange
from app.services.series.fleet_sheet import SheetOptions
from app.services.series.schemas import Series, SeriesDefinition, SeriesQuery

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
    "description": "The fields of SeriesDefinition, and `id`.",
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


class _ListQuery(SeriesQuery):
    format: Literal["json", "csv"] = "json"


@router.put("/{series_id}", dependencies=NO_QUERY, responses={201: {"model": Series, "description": "Created."}})
def put_series(
    context: Services,
    series_id: SeriesId,
    definition: Annotated[SeriesDefinition, Body(openapi_examples=examples(transformer=_TRANSFORMER))],
    response: Response,
) -> Series:
    """Create a series, or replace its definition. Resolution and unit are fixed while it holds readings."""
    described, created = definitions.put_series(context, series_id, definition)
    response.status_code = 201 if created else 200
    return described


@router.put("", openapi_extra={"requestBody": {"required": True, "content": _FLEET_CONTENT}})
async def put_many_series(
    context: Services, options: Annotated[SheetOptions, Query()], request: Request
) -> FleetChange:
    """Create or replace many definitions, from JSON, CSV or xlsx, all or nothing. Other series stay as they are."""
    return await process_upload(request, lambda data: fleet_definitions.put_fleet(context, data, options))


@router.get("", response_model=Page[Series], responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}})
def list_series(context: Services, query: Annotated[_ListQuery, Query()], request: Request) -> Page[Series] | Response:
    """Series in the order of their ids. `format=csv` gives the sheet that PUT takes, whole unless `limit` is set."""
    if query.format == "json":
        return definitions.list_series(context, query)
    limit = query.limit if "limit" in request.query_params else None
    columns, cursor = fleet_definitions.as_columns(context, query, limit)
    return flat_response(columns, "csv", link_to_next(request, cursor))


@router.get("/{series_id}", dependencies=NO_QUERY)
def get_series(context: Services, series_id: SeriesId) -> Series:
    """A series' definition, and the times of its first and last reading."""
    return definitions.get_series(context, series_id)


@router.delete("/{series_id}", dependencies=NO_QUERY, status_code=204)
def delete_series(context: Services, series_id: SeriesId) -> None:
    """Delete a series for good, with its readings and forecasts."""
    definitions.delete_series(context, series_id)
