"""Server-sent events: their frames, and when a stream ends."""

import signal
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from types import FrameType

from app.core.answers import to_json
from app.core.errors import UnavailableError
from app.core.times import format_moment
from app.services.alerts.feed import Feed
from app.services.common.context import Context

HEARTBEAT_EVERY_S = 10
CHECK_EVERY_S = 0.5
RECONNECT_AFTER_MS = 2_000


class EventStreams:
    def __init__(self, context: Context) -> None:
        self._feed = Feed(context)
        self._is_closing = False

    async def run(self) -> None:
        # The server waits for open answers before it tells the application to stop, so listen for its signals too.
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT):
                if callable(handler := signal.getsignal(number)):
                    signal.signal(number, partial(self._close, handler))
        await self._feed.follow()

    async def frames(
        self, given: int | None, last: int, types: Collection[str], is_admitted: Callable[[], Awaitable[bool]]
    ) -> AsyncIterator[bytes]:
        """The events after the position `given`, or else after `last`, which is the log's end."""
        position = last if given is None else min(given, last)
        told: dict[str, int] = {}
        # A stream that ends for lack of the database loses nothing: its listener resumes.
        with self._feed.listening(last), suppress(UnavailableError):
            # With an id from the start, a listener can resume even before its first event.
            opening = b"retry: %d\nid: %d\n\n" % (RECONNECT_AFTER_MS, position)
            is_unknown = given is not None and given > last
            yield (
                _gap("This service never gave that id, or was restored since.", types) if is_unknown else b""
            ) + opening
            sent_at = time.monotonic()
            while not self._is_closing:
                stretch = await self._feed.read_after(position, CHECK_EVERY_S)
                if not await is_admitted():
                    return
                lost = [name for name, until in stretch.expired.items() if name in types and told.get(name) != until]
                told |= stretch.expired
                frames = [_gap("Events after that id have expired.", lost)] if lost else []
                frames += [
                    b"id: %d\nevent: %b\ndata: %b\n\n" % (event.position, event.type.encode(), event.body)
                    for event in stretch.events
                    if event.type in types
                ]
                position = stretch.through
                # A heartbeat says that nothing has happened, which is unknown while the log cannot be read.
                if not frames and self._feed.is_current and time.monotonic() - sent_at >= HEARTBEAT_EVERY_S:
                    frames = [b": heartbeat\nid: %d\n\n" % position]
                if frames:
                    yield b"".join(frames)
                    sent_at = time.monotonic()

    def _close(self, handler: Callable[[int, FrameType | None], object], number: int, frame: FrameType | None) -> None:
        self._is_closing = True
        handler(number, frame)


def _gap(cause: str, types: Collection[str]) -> bytes:
    data = {"types": sorted(types), "detail": f"{cause} Read the open alerts and the published results afresh."}
    body = to_json({"type": "stream.gap", "timestamp": format_moment(datetime.now(UTC)), "data": data})
    return b"event: stream.gap\ndata: %b\n\n" % body
