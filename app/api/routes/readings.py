"""Readings."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response

from app.api.bodies import is_json_request, parse_json_request, process_upload, upload_body
from app.api.parameters import SeriesId, Services, examples
from app.api.tables import FormatQuery, flat_response, json_response, link_to_next, table_answers
from app.services.common.context import Context
from app.services.series import erasing, readings, uploads
from app.services.series.reading_schemas import (
    FleetReadingList,
    FleetUploadOptions,
    ReadingBlock,
    ReadingList,
    ReadingsQuery,
    Span,
    StoredReadings,
    UploadOptions,
    WriteResult,
)

router = APIRouter(prefix="/v1", tags=["readings"])

_NIGHT_AND_MORNING = [120, 110, 105, 104, 108, 125, 170, 220, 230, 210, 200, 205]
_DAY = [*_NIGHT_AND_MORNING, 210, 200, 195, 205, 250, 320, 350, 330, 290, 240, 190, 150]
_THREE_DAYS = [round(value * scale, 1) for scale in (1.0, 1.04, 0.97) for value in _DAY]
_SERIES_BODY = upload_body(
    [ReadingBlock, ReadingList],
    examples(
        three_simulated_days={"start": "2026-01-06T00:00:00+01:00", "values": _THREE_DAYS},
        one_reading={"readings": [{"time": "2026-01-08T23:00:00Z", "value": 118.5, "quality": "good"}]},
    ),
    "time,value\n2026-01-09T00:00:00Z,109.5\n2026-01-09T01:00:00Z,104\n",
)
_FLEET_BODY = upload_body(
    [FleetReadingList],
    examples(one_tick={"readings": [{"series": "tx-17", "time": "2026-01-09T02:00:00Z", "value": 103.5}]}),
    "time,tx-17,tx-18\n2026-01-09T03:00:00Z,107,61\n2026-01-09T04:00:00Z,126,70\n",
)


class _ReadingsQuery(ReadingsQuery, FormatQuery):
    pass


@router.post("/series/{series_id}/readings", openapi_extra=_SERIES_BODY)
async def write_readings(
    context: Services, series_id: SeriesId, options: Annotated[UploadOptions, Query()], request: Request
) -> WriteResult:
    """Store readings, from JSON or a file. The write is all or nothing; a later value replaces an earlier one."""
    return await process_upload(request, partial(_write_series, context, series_id, options))


@router.post("/readings", openapi_extra=_FLEET_BODY)
async def write_fleet_readings(
    context: Services, options: Annotated[FleetUploadOptions, Query()], request: Request
) -> WriteResult:
    """Store readings of many series at once. A file creates the series that it names; JSON needs them to exist."""
    return await process_upload(request, partial(_write_fleet, context, options))


def _write_series(context: Context, series_id: str, options: UploadOptions, data: bytes) -> WriteResult:
    if not is_json_request(data):
        return uploads.upload_to_series(context, series_id, data, options)
    body = (
        parse_json_request(ReadingList, data, options)
        if b'"readings"' in data
        else parse_json_request(ReadingBlock, data, options)
    )
    return readings.write_series(context, series_id, body, options.dry_run)


def _write_fleet(context: Context, options: FleetUploadOptions, data: bytes) -> WriteResult:
    if not is_json_request(data):
        return uploads.upload_to_fleet(context, data, options)
    return readings.write_fleet(context, parse_json_request(FleetReadingList, data, options), options.dry_run)


@router.get("/series/{series_id}/readings", responses=table_answers(StoredReadings))
def read_readings(
    context: Services, series_id: SeriesId, query: Annotated[_ReadingsQuery, Query()], request: Request
) -> Response:
    """The stored values of `[start, end)`; gaps are left out. A `Link` header points to the next page."""
    page = readings.read_readings(context, series_id, query)
    headers = link_to_next(request, page["next"])
    if query.format == "columns":
        return json_response(orjson.dumps(page), headers)
    return flat_response({name: page[name] for name in ("time", "value", "quality")}, query.format, headers)


@router.delete("/series/{series_id}/readings", status_code=204)
def erase_readings(context: Services, series_id: SeriesId, span: Annotated[Span, Query()]) -> None:
    """Delete the readings of `[start, end)` for good."""
    erasing.erase_readings(context, series_id, span)
