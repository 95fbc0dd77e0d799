"""Runs the roles of the service as child processes and keeps them running."""

import logging
import os
import signal
import ssl
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import httpx

from app.embedded.children import Child, stop_children
from app.embedded.folder import FULL_LOG, DataFolder
from app.embedded.forking import can_fork, fork, stop_signals_deferred
from app.embedded.processes import Command
from app.embedded.servers import Servers

TICK_S = 0.1
NOTICE_EVERY_S = 60
API_GRACE_S = 6  # The API gives its open requests 5 s.

logger = logging.getLogger(__name__)


@contextmanager
def until_stop_signal(on_signal: Callable[[], None] = lambda: None) -> Iterator[threading.Event]:
    """Leaves the block at the first stop signal. Later ones are ignored, so that they cannot cut the shutdown short."""
    stopping = threading.Event()

    def stop(_number: int, _frame: object) -> None:
        if not stopping.is_set():
            stopping.set()
            on_signal()
            raise KeyboardInterrupt

    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup keeps its meaning.
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        with suppress(KeyboardInterrupt):
            yield stopping
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@dataclass(frozen=True)
class Program:
    """The feedercast command, as far as the supervisor can run it in copies of itself."""

    run: Callable[[Sequence[str]], None]
    preload: Callable[[], None]  # imports what all roles need
    warm_up: Callable[[], None]  # loads what only workers need


class Role(Child):
    """A fork where that is safe, else a process that starts from nothing."""

    def __init__(self, command: Command, folder: DataFolder, run: Callable[[], None]) -> None:
        super().__init__(command, folder)
        self._run = run

    def _launch(self) -> None:
        # The API never loads numba, so it is not copied from a supervisor that has warmed up.
        if can_fork() and not (self.command.role == "api" and "numba" in sys.modules):
            with stop_signals_deferred():
                started = fork(self.command, self._run, self.folder.lock_fd)
                self.process, self.folder.record.processes[self.command.role] = started
        else:
            super()._launch()


class Supervisor:
    def __init__(self, folder: DataFolder, servers: Servers, stopping: threading.Event, program: Program) -> None:
        self.folder = folder
        self.servers = servers
        self.stopping = stopping
        self.program = program

    def migrate(self) -> None:
        self._role("migrate", "migrate").run_to_end(meanwhile=self._preload)
        self.folder.record.serving = True
        self.folder.save_record()

    def run(self, host: str, port: int, workers: int, url: str, on_ready: Callable[[], None]) -> None:
        """Returns only by an exception or a stop signal, and with every role stopped."""
        api = self._role("api", "api", "--host", host, "--port", str(port), grace_s=API_GRACE_S)
        front = [api, self._role("scheduler", "scheduler")]
        back = [
            self._role(f"worker-{queue}", "worker", "--queue", queue, "--concurrency", str(workers))
            for queue in ("interactive", "bulk")
        ]
        children = [*self.servers.children, *back, *front]
        try:
            for role in front:
                role.start()
            self._warm_up()
            for role in back:
                role.start()
            self._wait_until_ready(url, children)
            greeting = _in_background(on_ready)
            while not self.stopping.is_set():
                for child in children:
                    child.keep_running()
                if greeting.done():
                    greeting.result()
                with suppress(OSError):
                    self.folder.set_aside_if_large(FULL_LOG)
                time.sleep(TICK_S)
        finally:
            self.stopping.set()
            # Workers outlast the API, so that requests which wait for a job can still be answered.
            stop_children(*front)
            stop_children(*back)

    def _preload(self) -> None:
        if can_fork():
            with stop_signals_deferred():  # An import that is cut short can end in any error.
                self.program.preload()

    def _warm_up(self) -> None:
        """It may compile for half a minute, so a stop signal cuts it short, whatever the compiler makes of that."""
        try:
            if can_fork():
                self.program.warm_up()
        finally:
            if self.stopping.is_set():
                raise KeyboardInterrupt

    def _role(self, role: str, *arguments: str, grace_s: float = Command.grace_s) -> Child:
        environment = {**os.environ, **self.servers.environment()}
        command_line = [sys.executable, "-P", "-m", "app.cli", *arguments]
        command = Command(role, command_line, environment, grace_s=grace_s)
        return Role(command, self.folder, lambda: self.program.run(arguments))

    def _wait_until_ready(self, url: str, children: list[Child]) -> None:
        notice_at = time.monotonic() + NOTICE_EVERY_S
        # Plain HTTP, so no certificates are loaded.
        with httpx.Client(trust_env=False, timeout=5, verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)) as client:
            while not self.stopping.is_set():
                for child in children:
                    if child.has_ended():
                        raise child.failure()
                try:
                    answer = client.get(f"{url}/health/ready")
                    if answer.status_code == 200:
                        return
                    state = answer.text
                except httpx.TransportError as error:
                    state = f"the API does not answer ({error})"
                if time.monotonic() > notice_at:
                    logger.warning("Not ready yet: %s", state)
                    notice_at += NOTICE_EVERY_S
                time.sleep(TICK_S)
        raise KeyboardInterrupt


def _in_background(work: Callable[[], None]) -> Future[None]:
    """A daemon thread, as an executor's would keep the process from ending."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            work()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
