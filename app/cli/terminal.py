"""What `serve` and `demo` tell a person, where the log's format is `brief`."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from app.core.logs import line_eraser, printable


class Terminal:
    """It starts no thread, as the supervisor could then not fork."""

    def __init__(self, is_brief: bool) -> None:
        self.is_brief = is_brief
        self._eraser = line_eraser()
        self._is_stopping = False

    def say(self, line: str) -> None:
        self._write(f"{self._eraser}{printable(line)}\n")

    def show_progress(self, text: str) -> None:
        """The next line takes its place."""
        if self._eraser and not self._is_stopping:
            self._write(f"{self._eraser}{text} ...")

    def show_stopping(self) -> None:
        self.show_progress("Stopping")
        self._is_stopping = True

    def erase_progress(self) -> None:
        self._write(self._eraser)

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.erase_progress()  # an error is told on a line of its own
        self.say("Feedercast has stopped.")

    @contextmanager
    def showing_compilation(self) -> Iterator[None]:
        """Numba reports only the kernels that are not in its cache."""
        from numba.core import event

        terminal, started_s = self, time.monotonic()

        class Listener(event.Listener):  # type: ignore[misc]
            shown_s: int | None = None

            def on_start(self, _: Any) -> None:
                if self.shown_s is None:
                    terminal.say("Compiling the numerical kernels. Only the first start takes this long.")
                if (passed_s := int(time.monotonic() - started_s)) != self.shown_s:
                    terminal.show_progress(f"Compiling for {passed_s} s")
                    self.shown_s = passed_s

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Listener()):
            yield

    def _write(self, text: str) -> None:
        """Unbuffered, so that a signal handler may call it. A terminal that was closed must not stop a shutdown."""
        if self.is_brief:
            with suppress(OSError):
                os.write(sys.stderr.fileno(), text.encode(sys.stderr.encoding, "backslashreplace"))
