"""The stream of alerts and publications."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field

from app.api.keyring import Keyring
from app.api.parameters import Services
from app.services.alerts import events
from app.services.common.faults import Fault, InvalidFieldsError
from app.services.common.schemas import Schema

router = APIRouter(prefix="/v1/events", tags=["alerts"])


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


class EventOptions(Schema):
    types: list[str] = Field(
        default=[],
        description=f"Whole or by their first word, comma-separated; all by default: {', '.join(events.TYPES)}.",
    )


@router.get("", response_class=EventStream, status_code=200, response_description="Server-sent events, without end.")
async def stream_events(
    request: Request,
    context: Services,
    options: Annotated[EventOptions, Query()],
    last_event_id: Annotated[str, Header(description="Go on after this event. Without it, start from now.")] = "",
) -> EventStream:
    """Alerts and new publications, as server-sent events. Use `curl -N`, since this page waits for an answer's end.

    If events after `Last-Event-ID` have expired, the event `stream.gap` says so.
    """
    types = events.types_named(options.types)
    if last_event_id and not (last_event_id.isascii() and last_event_id.isdigit() and len(last_event_id) < 19):
        detail = "Last-Event-ID is not an id of this stream. Send the last `id` received, or none."
        raise InvalidFieldsError(detail, [Fault(detail=detail, header="Last-Event-ID")])
    keyring: Keyring = request.app.state.keyring
    key = request.headers.get("authorization", "").partition(" ")[2].strip().encode("latin-1")

    async def is_admitted() -> bool:
        return await keyring.is_open() or await keyring.caller_with(key) is not None

    last = await run_in_threadpool(events.last_position, context)
    frames = request.app.state.event_streams.frames(
        int(last_event_id) if last_event_id else None, last, types, is_admitted
    )
    body = () if request.scope.get("is_head") else frames
    return EventStream(body, headers={"Cache-Control": "no-store, no-transform", "X-Accel-Buffering": "no"})
