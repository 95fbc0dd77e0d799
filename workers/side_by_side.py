"""Runs several workers as one process would run: they stop together."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait


def run_side_by_side(workers: Sequence[Callable[[], int]]) -> int:
    """Returns when one has ended and the others have followed, with an exit status of 0 if all of theirs were."""
    processes = [multiprocessing.get_context("fork").Process(target=_run, args=[worker]) for worker in workers]
    for process in processes:
        process.start()

    def stop(*_: object) -> None:
        for process in processes:
            process.terminate()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    # A sentinel would not do: the children of a killed worker keep it open.
    while all(process.is_alive() for process in processes):
        wait([process.sentinel for process in processes], timeout=0.5)
    stop()
    for process in processes:
        process.join()
    return int(any(process.exitcode for process in processes))


def _run(worker: Callable[[], int]) -> None:
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    sys.exit(worker())


def _end_with_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        threading.Event().wait(0.5)
    os.kill(os.getpid(), signal.SIGTERM)
