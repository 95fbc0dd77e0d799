"""Series."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from app.api.parameters import NO_QUERY, SeriesId, Services, examples
from app.services.common.schemas import Page
from app.services.series import definitions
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


@router.get("")
def list_series(context: Services, query: Annotated[SeriesQuery, Query()]) -> Page[Series]:
    """Series in the order of their ids."""
    return definitions.list_series(context, query)


@router.get("/{series_id}", dependencies=NO_QUERY)
def get_series(context: Services, series_id: SeriesId) -> Series:
    """A series' definition, and the times of its first and last reading."""
    return definitions.get_series(context, series_id)


@router.delete("/{series_id}", dependencies=NO_QUERY, status_code=204)
def delete_series(context: Services, series_id: SeriesId) -> None:
    """Delete a series for good, with its readings and forecasts."""
    definitions.delete_series(context, series_id)
