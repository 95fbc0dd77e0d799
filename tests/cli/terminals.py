"""A real pseudo-terminal, for commands that print differently on one."""

import os
import pty
import threading
from contextlib import suppress

ERASER = "\r\x1b[K"


class PseudoTerminal:
    """Give `streams` to Popen. After the block, `output` is complete."""

    def __init__(self):
        self._master, self._slave = pty.openpty()
        self.streams = {"stdin": self._slave, "stdout": self._slave, "stderr": self._slave}
        self._received = b""
        self._reader = threading.Thread(target=self._read, daemon=True)

    def __enter__(self):
        self._reader.start()
        return self

    def __exit__(self, *_):
        os.close(self._slave)
        self._reader.join(60)
        os.close(self._master)

    @property
    def output(self):
        return self._received.decode(errors="replace")

    @property
    def screen(self):
        """The whole lines that a person would see."""
        return [line.rpartition(ERASER)[2] for line in self.output.split("\r\n")[:-1]]

    def _read(self):
        with suppress(OSError):  # how Linux tells that the last writer has gone
            while chunk := os.read(self._master, 4_096):
                self._received += chunk
