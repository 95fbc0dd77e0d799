"""Weather."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Body, Path, Query, Request, Response

from app.api.bodies import is_json_request, parse_json_request, process_upload, upload_body
from app.api.parameters import NO_QUERY, Services, examples
from app.api.tables import FormatQuery, flat_response, json_response, table_answers
from app.services.common.context import Context
from app.services.common.schemas import ID_PATTERN, Page
from app.services.weather import feeds, stations, uploads
from app.services.weather.schemas import (
    Station,
    StationDefinition,
    StationQuery,
    Weather,
    WeatherBlock,
    WeatherQuery,
    WeatherUploadOptions,
    WeatherWriteResult,
)

router = APIRouter(prefix="/v1/weather", tags=["weather"])

StationId = Annotated[str, Path(pattern=ID_PATTERN, openapi_examples=examples(station="de-bilt"))]

_SIMULATED = {"start": "2026-01-06T00:00:00Z", "resolution": "PT6H", "values": {"temperature_c": [1.5, 2, 6.5, 3]}}
_EXAMPLES = examples(observed=_SIMULATED, forecast_version=_SIMULATED | {"issued_at": "2026-01-05T12:00:00Z"})
_FETCHED = examples(fetched={"provider": "open-meteo", "latitude": 52.1, "longitude": 5.2, "history": "P30D"})
_CSV_EXAMPLE = "time,temperature_c,wind_speed_ms\n2026-01-07T00:00:00Z,2.5,4\n2026-01-07T01:00:00Z,2,4.5\n"


class _WeatherQuery(WeatherQuery, FormatQuery):
    pass


@router.post("/{station_id}/readings", openapi_extra=upload_body([WeatherBlock], _EXAMPLES, _CSV_EXAMPLE))
async def write_weather(
    context: Services, station_id: StationId, options: Annotated[WeatherUploadOptions, Query()], request: Request
) -> WeatherWriteResult:
    """Store observed weather or a forecast version, from JSON or a file. The station is created on first use."""
    return await process_upload(request, partial(_write, context, station_id, options))


def _write(context: Context, station_id: str, options: WeatherUploadOptions, data: bytes) -> WeatherWriteResult:
    if not is_json_request(data):
        return uploads.upload_weather(context, station_id, data, options)
    block = parse_json_request(WeatherBlock, data, options.model_copy(update={"latitude": None, "longitude": None}))
    return stations.write_weather(context, station_id, block, options)


@router.get("/{station_id}/readings", responses=table_answers(Weather))
def read_weather(context: Services, station_id: StationId, query: Annotated[_WeatherQuery, Query()]) -> Response:
    """The weather as a model sees it from an origin: on one grid, with short holes bridged."""
    seen = stations.read_weather(context, station_id, query)
    if query.format == "columns":
        return json_response(orjson.dumps(seen))
    return flat_response({"time": seen["time"], **seen["values"]}, query.format)


@router.get("")
def list_stations(context: Services, query: Annotated[StationQuery, Query()]) -> Page[Station]:
    """Weather stations in the order of their ids."""
    return stations.list_stations(context, query)


@router.put("/{station_id}", dependencies=NO_QUERY, responses={201: {"model": Station, "description": "Created."}})
def put_station(
    context: Services,
    station_id: StationId,
    definition: Annotated[StationDefinition, Body(openapi_examples=_FETCHED)],
    response: Response,
) -> Station:
    """Have a provider fill the station, in the background. A new place discards what was fetched for the old one."""
    response.status_code = 201 if feeds.put_feed(context, station_id, definition) else 200
    return stations.get_station(context, station_id)


@router.get("/{station_id}", dependencies=NO_QUERY)
def get_station(context: Services, station_id: StationId) -> Station:
    """A station's variables, the UTC days that it spans, and how its provider is doing."""
    return stations.get_station(context, station_id)


@router.delete("/{station_id}", dependencies=NO_QUERY, status_code=204)
def delete_station(context: Services, station_id: StationId) -> None:
    """Delete a station for good, with all its versions."""
    stations.delete_station(context, station_id)


@router.delete("/{station_id}/provider", dependencies=NO_QUERY, status_code=204)
def delete_station_provider(context: Services, station_id: StationId) -> None:
    """Stop fetching, and keep the weather that is stored."""
    feeds.delete_feed(context, station_id)
