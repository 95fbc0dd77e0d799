"""A job in a worker's hands."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Generic

from app.core.errors import FeedercastError, UnavailableError
from app.services.common.context import Context
from app.services.common.schemas import Problem
from app.services.jobs.kind import Result
from app.store import jobs as job_store
from app.store.database import Connection
from app.store.jobs import JobRow
from app.store.publications import Publication

LONGEST_HEARTBEAT_S = 1.0


logger = logging.getLogger(__name__)


class JobLostError(Exception):
    """The job was cancelled, or given to another worker."""


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """A result with more to store. `store` runs in the transaction that ends the job, so once however often it ran."""

    result: Result | None  # None where `store` keeps it
    store: Callable[[Connection], Iterable[tuple[Publication, bytes]]]  # returns what to cache after the commit


class RunningJob:
    def __init__(self, context: Context, row: JobRow) -> None:
        self.context = context
        self.row = row
        self._progress = 0.0
        self._lost = False

    def report_progress(self, share: float) -> None:
        """Also the point at which a cancelled job stops."""
        if self._lost:
            raise JobLostError
        self._progress = min(max(share, 0.0), 1.0)

    @contextmanager
    def kept_alive(self) -> Iterator[None]:
        """Renew the lease until the block ends; the sweep takes back a job whose lease has run out."""
        ended = threading.Event()
        thread = threading.Thread(target=self._beat_until, args=[ended], daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _beat_until(self, ended: threading.Event) -> None:
        while not ended.wait(min(LONGEST_HEARTBEAT_S, self.context.settings.job_lease_s / 4)):
            with suppress(UnavailableError), self.context.database.transaction() as connection:
                self._lost = not job_store.heartbeat(connection, self.row, self._progress)


def problem_of(error: Exception) -> Problem:
    if isinstance(error, FeedercastError):
        return Problem.from_error(error)
    logger.error("A computation failed", exc_info=error)
    return Problem.of(
        500, "internal_error", "A fault in Feedercast. The worker's log has the details; please report it."
    )
