"""Starts a role as a copy of this process, so that it need not import and compile everything again."""

import gc
import os
import secrets
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import psutil

from app.core.orphans import signal_when_orphaned
from app.embedded.processes import POLL_S, Command, Identity, mark_this_process

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Fork:
    """As much of `subprocess.Popen` as a supervisor needs."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            with stop_signals_deferred():  # The status can be collected only once.
                pid, status = os.waitpid(self.pid, os.WNOHANG)
                self.returncode = os.waitstatus_to_exitcode(status) if pid else None
        return self.returncode

    def wait(self, timeout: float = float("inf")) -> int:
        deadline = time.monotonic() + timeout
        while (status := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(POLL_S)
        return status

    def send_signal(self, how: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, how)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def can_fork() -> bool:
    """A copy would inherit the locks of other threads, and on macOS the system's libraries do not survive it."""
    return sys.platform == "linux" and psutil.Process().num_threads() == 1


def wait_until_forkable(patience_s: float = 1) -> None:
    """The threads of a connection take a moment to end after it is closed."""
    deadline = time.monotonic() + patience_s
    while sys.platform == "linux" and not can_fork() and time.monotonic() < deadline:
        time.sleep(POLL_S)


@contextmanager
def stop_signals_deferred() -> Iterator[None]:
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def fork(command: Command, run: Callable[[], object], private_fd: int) -> tuple[Fork, Identity]:
    """Like `spawn`, with `run` in place of the command's arguments. Call it with the stop signals deferred."""
    mark, arm = secrets.token_hex(16), signal_when_orphaned(command.orphan_signal)

    def become_the_role() -> None:
        os.setsid()
        if arm:
            arm()
        os.close(private_fd)
        mark_this_process(mark)
        os.environ.update(command.environment)
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        run()

    _flush_output()
    gc.freeze()  # A collection would touch every shared page, and so copy it.
    if (pid := os.fork()) == 0:
        _exit_after(become_the_role)
    return Fork(pid), Identity.of(pid, mark)


def _exit_after(work: Callable[[], None]) -> NoReturn:
    """Never unwinds into the supervisor's frames, which would stop the whole service."""
    status = 1
    try:
        work()
        status = 0
    except SystemExit as ending:
        if isinstance(ending.code, str):
            print(ending.code, file=sys.stderr)
        else:
            status = ending.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            _flush_output()
        finally:
            os._exit(status)


def _flush_output() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
