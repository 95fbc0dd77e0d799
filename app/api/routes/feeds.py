"""Live feeds: as much of InfluxDB's API as a client needs for writing."""

from contextlib import nullcontext
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.bodies import LARGE_UPLOAD_BYTES
from app.api.influx import WRITE_PATH, InfluxError, influx_error
from app.api.parameters import NO_QUERY, Services
from app.ingest.line_protocol import Precision, gunzip
from app.services.series import feeds

GZIP_RATIO = 10  # typical of line protocol

router = APIRouter(tags=["feeds"])

_EXAMPLE = {"one_sample": {"value": "load,series=tx-17 value=171.5 1767934800000000000\n"}}
_BODY = {"requestBody": {"content": {"text/plain": {"schema": {"type": "string"}, "examples": _EXAMPLE}}}}
_Ignored = Annotated[str, Query(description="Ignored.")]


@router.post(
    WRITE_PATH,
    status_code=204,
    openapi_extra=_BODY,
    responses={
        "4XX": {"model": InfluxError, "description": "After a 400, the good lines are stored."},
        "5XX": {"model": InfluxError, "description": "Send the batch again."},
    },
)
async def write_line_protocol(
    context: Services, request: Request, precision: Precision = "ns", bucket: _Ignored = "", org: _Ignored = ""
) -> Response:
    """Store samples in InfluxDB line protocol. Good lines are stored even if others are not; the answer is then 400."""
    encoding = request.headers.get("content-encoding", "").lower()
    if encoding not in ("", "identity", "gzip"):
        raise HTTPException(415, "Content-Encoding must be gzip or identity")
    data, is_packed = await request.body(), encoding == "gzip"
    is_small = len(data) * (GZIP_RATIO if is_packed else 1) < LARGE_UPLOAD_BYTES
    async with nullcontext() if is_small else request.app.state.large_uploads:
        report = await run_in_threadpool(
            lambda: feeds.write_lines(context, gunzip(data) if is_packed else data, precision)
        )
    return influx_error(400, report) if report else Response(status_code=204)


@router.get("/v1/feed-faults", dependencies=NO_QUERY)
def list_feed_faults(context: Services) -> feeds.FeedFaults:
    """What line protocol feeds sent in vain, the latest first: up to 1,000 entries, one a reason and series."""
    return feeds.list_faults(context)


@router.get("/ping", status_code=204)
async def ping() -> Response:
    """How InfluxDB's clients test a connection. It needs no key."""
    return Response(status_code=204, headers={"X-Influxdb-Build": "Feedercast", "X-Influxdb-Version": "2"})
