"""A job in a worker's hands."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.errors import FeedercastError, UnavailableError
from app.services.context import Context
from app.services.jobs import result_url
from app.services.schemas.jobs import Problem
from app.store import jobs as job_store
from app.store.database import Connection
from app.store.jobs import JobRow

LONGEST_HEARTBEAT_S = 1.0


logger = logging.getLogger(__name__)


class JobLostError(Exception):
    """The job was cancelled, or given to another worker."""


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

    def succeed(self, result: bytes) -> None:
        with self.succeeding(result):
            pass

    @contextmanager
    def succeeding(self, result: bytes | None = None, url: str | None = None) -> Iterator[Connection]:
        """The transaction that ends the job. What is stored in it is stored once, however often the job ran."""
        with self.context.database.transaction() as connection:
            if not job_store.succeed(connection, self.row, url or result_url(self.row.id), result):
                raise JobLostError
            yield connection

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
