"""Starts computations, and waits for them."""

import math
import time
from collections.abc import Mapping
from typing import Any
from uuid import UUID

from feedercast_client.answers import Answer, Listing, Resource
from feedercast_client.errors import FeedercastError, JobInterrupted, JobTimeoutError, ServiceError, error_from
from feedercast_client.forecast import Forecast
from feedercast_client.progress import ProgressBar
from feedercast_client.session import Session
from feedercast_client.transport import path_of

FIRST_POLL_S = 0.05
SLOWEST_POLL_S = 1.0

_CANCELLED = {"status": 409, "code": "cancelled", "detail": "The job was cancelled. Send the request again."}


class Job:
    """A computation on the service. `state` is what the service last said of it."""

    def __init__(self, session: Session, state: dict[str, Any]) -> None:
        self._session = session
        self._path = path_of("/v1/jobs/{}", state["id"])
        self.id: str = state["id"]
        self.state = state

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.state['kind']}, {self.state['status']}>"

    def refresh(self) -> "Job":
        self.state = self._session.get(self._path)
        return self

    def cancel(self) -> "Job":
        self.state = self._session.json_of(self._session.transport.send("DELETE", self._path))
        return self

    def wait(self, timeout_s: float | None = None) -> Answer:
        """The result, or the job's problem as an error. Whatever ends the wait has the `job_id`."""
        remedy = f"Wait again with jobs.get({self.id!r}).wait(), or cancel() it."
        try:
            if not self._ends_within(math.inf if timeout_s is None else timeout_s):
                raise JobTimeoutError(f"The job is still {self.state['status']} after {timeout_s} s. {remedy}")
            if self.state["status"] != "succeeded":
                raise self._failure()
            result = self._session.get(f"{self._path}/result")
        except KeyboardInterrupt:
            interruption = JobInterrupted(f"The job goes on. {remedy}")
            interruption.job_id = self.id
            raise interruption from None
        except FeedercastError as error:
            error.job_id = self.id
            error.add_note(f"Job: {self.id}")
            raise
        return (Forecast if self.state["kind"] == "forecast" else Answer)(self._session, result)

    def _ends_within(self, timeout_s: float) -> bool:
        deadline, pause_s, bar = time.monotonic() + timeout_s, FIRST_POLL_S, ProgressBar(self._session.progress)
        try:
            while self._is_under_way():
                bar.show(self.state)
                time.sleep(max(0, min(pause_s, deadline - time.monotonic())))
                pause_s = min(1.5 * pause_s, SLOWEST_POLL_S)
                if self.refresh()._is_under_way() and time.monotonic() >= deadline:
                    return False
        finally:
            bar.wipe()
        return True

    def _is_under_way(self) -> bool:
        return self.state["status"] in ("queued", "running")

    def _failure(self) -> ServiceError:
        error = error_from(self.state["error"] or _CANCELLED, self.state["request_id"])
        error.partial_result = self.state.get("partial_result")
        return error


def start_job(session: Session, path: str, request: Mapping[str, Any]) -> Job:
    """It does not ask the service to wait, so that the job's id is known from the first moment."""
    body = dict(request)
    headers = {"Idempotency-Key": body.pop("idempotency_key", None)}
    return Job(session, session.json_of(session.transport.send("POST", path, body=body, headers=headers)))


class Jobs(Resource):
    def start(self, path: str, **request: Any) -> Job:
        """Starts the job of any route, and does not wait for it."""
        return start_job(self._session, path, request)

    def get(self, job_id: str | UUID) -> Job:
        return Job(self._session, self._session.get(path_of("/v1/jobs/{}", job_id)))

    def list(self, **query: Any) -> Listing:
        """Newest first; `status` narrows it."""
        return Listing(self._session, "/v1/jobs", query)
