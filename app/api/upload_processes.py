"""Child processes for large uploads. In a thread, a parser would hold the interpreter lock, and polls with it."""

import io
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from app.core.errors import FeedercastError, UnavailableError
from app.core.logs import configure_logging, request_id
from app.services.access.actors import acting
from app.services.common.context import Context

Result = TypeVar("Result")

IDLE_S = 300  # then a child ends, and its memory is free again

_CARRIED: tuple[ContextVar[Any], ...] = (request_id, acting)  # what a child takes over from the request


class UploadProcesses:
    """Starts children as they are needed. Whoever calls `run` limits how many work at once."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._lock = threading.Lock()
        self._idle: dict[_Child, threading.Timer] = {}

    def run(self, work: Callable[[bytes], Result], data: bytes) -> Result:
        """`work` is a module's function, or a partial of one. The child puts its own Context in place of ours."""
        _WithoutContext(task := io.BytesIO()).dump((work, [variable.get() for variable in _CARRIED]))
        child = self._take()
        try:
            child.link.send_bytes(task.getvalue())
            child.link.send_bytes(data)
            outcome: Result | Exception = child.link.recv()
        except (EOFError, OSError):
            child.end()
            raise UnavailableError(
                "The process that read the upload ended, perhaps for lack of memory. Send it again, or in parts."
            ) from None
        self._put_back(child)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _take(self) -> "_Child":
        with self._lock:
            while self._idle:
                child, timer = self._idle.popitem()
                timer.cancel()
                if child.process.poll() is None:
                    return child
                child.end()
        return _Child(self._context)

    def _put_back(self, child: "_Child") -> None:
        with self._lock:
            timer = self._idle[child] = threading.Timer(IDLE_S, self._retire, [child])
            timer.daemon = True
            timer.start()

    def _retire(self, child: "_Child") -> None:
        with self._lock:
            was_idle = self._idle.pop(child, None)
        if was_idle:
            child.end()


class _Child:
    def __init__(self, context: Context) -> None:
        self.link, far_end = Pipe()
        with far_end:
            command = [sys.executable, "-P", "-m", __name__, str(far_end.fileno())]
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[far_end.fileno()])
            self.link.send(context.settings)

    def end(self) -> None:
        with self.process, self.link:
            self.process.kill()


class _WithoutContext(pickle.Pickler):
    def persistent_id(self, thing: Any) -> str | None:
        return "context" if isinstance(thing, Context) else None


class _WithContext(pickle.Unpickler):
    def __init__(self, task: bytes, context: Context) -> None:
        super().__init__(io.BytesIO(task))
        self._context = context

    def persistent_load(self, _: Any) -> Context:
        return self._context


def _serve(link: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the API, which lets uploads finish
    threading.Thread(target=_end_with_the_api, daemon=True).start()
    settings = link.recv()
    configure_logging(settings)
    context = Context.connect(settings)
    while True:
        link.send(_outcome(context, link.recv_bytes(), link.recv_bytes()))
        context.tallies.send()


def _outcome(context: Context, task: bytes, data: bytes) -> object:
    try:
        work, carried = _WithContext(task, context).load()
        for variable, value in zip(_CARRIED, carried, strict=True):
            variable.set(value)
        return work(data)
    except FeedercastError as error:
        return error
    except Exception:
        return RuntimeError(f"In the upload's process: {traceback.format_exc()}")


def _end_with_the_api() -> None:
    """An upload that nobody waits for must not be stored later, over a newer one."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    try:
        _serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit()  # the API has gone
