"""Follows the log of events once for a whole process, and shares what it reads among the listeners."""

import asyncio
import logging
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.core.errors import UnavailableError
from app.services.alerts import events
from app.services.alerts.events import Event, Stretch
from app.services.common.context import Context

POLL_S = 0.25
EVENTS_HELD = 2_000

logger = logging.getLogger(__name__)


class Feed:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._listeners = 0
        self._held: list[Event] = []  # every event after `_start` and up to `_end`
        self._start = self._end = 0
        self._is_following = False
        self._news = asyncio.Event()
        self.is_current = True  # False while the log cannot be read

    async def follow(self) -> None:
        while True:
            try:
                while self._listeners and await self._poll():
                    pass
                self.is_current = True
            except UnavailableError:
                self.is_current = False
            except Exception:
                self.is_current = False
                logger.exception("The events cannot be read")
            if not self._listeners:
                self._is_following, self._held = False, []
            await asyncio.sleep(POLL_S)

    @contextmanager
    def listening(self, last_position: int) -> Iterator[None]:
        """The log is polled only while somebody listens."""
        if not self._is_following:
            self._is_following, self._start, self._end = True, last_position, last_position
        self._listeners += 1
        try:
            yield
        finally:
            self._listeners -= 1

    async def read_after(self, position: int, wait_s: float) -> Stretch:
        """Empty if nothing comes in `wait_s`. Only a listener that has fallen behind costs a query of its own."""
        if position >= self._end:
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._news.wait()
        if position < self._start:
            return await asyncio.to_thread(events.read_after, self._context, position)
        first = bisect_right(self._held, position, key=lambda event: event.position)
        return Stretch(self._held[first:], max(position, self._end), {})

    async def _poll(self) -> bool:
        """Returns whether more may be waiting."""
        stretch = await asyncio.to_thread(events.read_after, self._context, self._end)
        if stretch.through == self._end:
            return False
        self._held += stretch.events
        self._end = stretch.through
        if stretch.expired:  # each listener must learn of the gap, which it does from the database
            self._start, self._held = self._end, []
        elif (excess := len(self._held) - EVENTS_HELD) > 0:
            self._start, self._held = self._held[excess - 1].position, self._held[excess:]
        self._news.set()
        self._news = asyncio.Event()
        return len(stretch.events) == events.EVENTS_PER_READ
