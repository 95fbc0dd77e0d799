"""A progress bar on one line, which is wiped when the wait ends."""

import shutil
import sys
import time
from typing import Any

WIDTH = 24


class ProgressBar:
    def __init__(self, wanted: bool | None) -> None:
        """With None it shows only where someone is looking."""
        in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
        self._stream = sys.stdout if in_notebook else sys.stderr  # a notebook paints stderr red
        on_terminal = self._stream is not None and self._stream.isatty()
        self._is_shown = (in_notebook or on_terminal) if wanted is None else wanted
        self._started = time.monotonic()
        self._length = 0

    def show(self, job: dict[str, Any]) -> None:
        bar = ("#" * int(WIDTH * job["progress"])).ljust(WIDTH, "-")
        elapsed_s = time.monotonic() - self._started
        line = (
            f"[{bar}] {job['progress']:4.0%} {elapsed_s:3.0f} s  {job['status']}: {job['kind']} {job['subject'] or ''}"
        )
        line = line[: shutil.get_terminal_size().columns - 1]  # a line that wraps cannot be overwritten
        self._write(f"\r{line.ljust(self._length)}")
        self._length = len(line)

    def wipe(self) -> None:
        if self._length:
            self._write(f"\r{' ' * self._length}\r")

    def _write(self, text: str) -> None:
        if self._is_shown:
            print(text, end="", file=self._stream, flush=True)
