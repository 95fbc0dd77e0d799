"""A job in a worker's hands."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.errors import UnavailableError
from app.services.context import Context
from app.store import jobs as job_store
from app.store.database import Connection
from app.store.jobs import JobRow

LONGEST_HEARTBEAT_S = 1.0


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

    @contextmanager
    def succeeding(self, result: bytes | None = None, result_url: str | None = None) -> Iterator[Connection]:
        """The transaction that ends the job. What is stored in it is stored once, however often the job ran."""
        with self.context.database.transaction() as connection:
            if not job_store.succeed(connection, self.row, result_url or f"/v1/jobs/{self.row.id}/result", result):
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
