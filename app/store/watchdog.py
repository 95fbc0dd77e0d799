"""Tells a silent Postgres from a busy one, and frees whoever waits for a silent one.

A time limit on statements would cut off long but healthy work, and a frozen server would not keep it anyway. So while a
transaction lasts, a connection of its own asks whether the server still answers at all.
"""

import errno
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg

TICK_S = 0.25
SUSPECT_AFTER_S = 0.5
# In ticks rather than by the clock, so that a pause of this process is not held against the server.
SILENT_AFTER_TICKS = 12

logger = logging.getLogger(__name__)


class _Line(psycopg.Connection[Any]):
    """A connection that another thread can cut. It keeps a copy of its socket, as libpq may close its own any time."""

    def keep_socket(self, lines: set["_Line"]) -> None:
        self._socket, self._closing, self._lines = socket.socket(fileno=os.dup(self.fileno())), threading.Lock(), lines
        lines.add(self)

    def cut(self) -> None:
        with self._closing, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        super().close()
        self._lines.discard(self)
        with self._closing:
            self._socket.close()


class Watchdog:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._lines: set[_Line] = set()
        self._began_s: dict[object, float] = {}
        self._lock = threading.Lock()
        self._is_watching = self._is_silent = self._is_closed = False
        self._probe: _Line | None = None

    def connect(self, **changes: Any) -> _Line:
        line = _Line.connect(**self._options | changes)
        line.keep_socket(self._lines)
        return line

    def require_answering(self) -> None:
        if self._is_silent:
            raise SilentError

    @contextmanager
    def watching(self) -> Iterator[None]:
        self.require_answering()
        token = object()
        with self._lock:
            self._began_s[token] = time.monotonic()
            if not self._is_watching:
                threading.Thread(target=self._watch, name="postgres-watchdog", daemon=True).start()
                self._is_watching = True
        try:
            yield
        finally:
            with self._lock:
                del self._began_s[token]

    def close(self) -> None:
        self._is_closed = True
        if probe := self._probe:
            probe.cut()

    def _watch(self) -> None:
        while not self._is_closed:
            time.sleep(TICK_S)
            with self._lock:
                oldest_s = min(self._began_s.values(), default=None)
            if self._is_silent or (oldest_s is not None and time.monotonic() - oldest_s > SUSPECT_AFTER_S):
                self._check()
        self._drop_probe()

    def _check(self) -> None:
        asking = threading.Thread(target=self._ask, daemon=True)
        asking.start()
        for _ in range(SILENT_AFTER_TICKS):
            asking.join(TICK_S)
        if asking.is_alive():
            self._give_up()
            asking.join()

    def _ask(self) -> None:
        try:
            self._probe = self._probe or self.connect(autocommit=True, application_name="feedercast-watchdog")
            self._probe.execute("")
        except (psycopg.Error, OSError) as error:
            self._drop_probe()
            # A refusal, as for too many connections, is an answer. A full backlog on a Unix socket is not.
            if os.strerror(errno.EAGAIN) in str(error) and "FATAL" not in str(error):
                self._give_up()
        else:
            if self._is_silent:
                logger.info("Postgres answers again")
            self._is_silent = False

    def _give_up(self) -> None:
        if not self._is_silent:
            logger.warning("Postgres is silent; its connections are cut, and work is refused until it answers")
        self._is_silent = True
        for line in self._lines.copy():
            line.cut()

    def _drop_probe(self) -> None:
        if self._probe:
            self._probe.close()
        self._probe = None


class SilentError(Exception):
    """Postgres has not answered since it fell silent."""
