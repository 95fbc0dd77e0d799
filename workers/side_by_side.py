"""Runs several workers as one process would run: they stop together."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from multiprocessing.process import BaseProcess

from app.core.orphans import signal_when_orphaned

TICK_S = 0.1
SHORTEST_LIFE_S = 1.0
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)

logger = logging.getLogger(__name__)


def run_side_by_side(workers: Mapping[str, Callable[[], int]]) -> int:
    """Returns when all have ended after a stop signal, with an exit status of 0 if all of theirs were.

    One that ends earlier is replaced. Stopping the others instead would leave its queue unserved until their jobs end.
    """
    stopping = threading.Event()
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: stopping.set())
    processes = {name: _start(worker) for name, worker in workers.items()}
    replace_at = 0.0
    while not stopping.is_set():
        for name, process in processes.items():
            if not process.is_alive() and time.monotonic() > replace_at and not stopping.is_set():
                logger.warning("The worker of the queue %s ended with %s; starting it again", name, process.exitcode)
                processes[name], replace_at = _start(workers[name]), time.monotonic() + SHORTEST_LIFE_S
        time.sleep(TICK_S)
    for process in processes.values():
        process.terminate()
    for process in processes.values():
        process.join()
    return int(any(process.exitcode for process in processes.values()))


def _start(worker: Callable[[], int]) -> BaseProcess:
    arm, parent_pid = signal_when_orphaned(signal.SIGKILL), os.getpid()

    def run() -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: os._exit(0))  # Until the worker sets its own, it holds no job.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        if arm:
            arm()
        else:
            threading.Thread(target=_end_with_parent, args=[parent_pid], daemon=True).start()
        sys.exit(worker())

    process = multiprocessing.get_context("fork").Process(target=run)
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)  # In the child, the parent's handler would swallow one.
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    return process


def _end_with_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)
