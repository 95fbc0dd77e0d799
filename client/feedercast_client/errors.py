"""What can go wrong, as types to catch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


class FeedercastError(Exception):
    job_id: str | None = None
    """The job that failed, or that was being waited for."""
    idempotency_key: str | None = None
    """Send the same request with this key to learn what became of it, without starting anything twice."""


class UsageError(FeedercastError, ValueError):
    """The client refused its arguments."""


class UnreachableError(FeedercastError, ConnectionError):
    """No answer came."""

    may_have_acted = False
    """Whether a request that changes something may have arrived all the same."""


class JobTimeoutError(FeedercastError, TimeoutError):
    """The wait is over, and the job goes on."""


class JobInterrupted(KeyboardInterrupt):
    """Ctrl-C ended the wait, and the job goes on. It is no Exception, so that it still stops a loop."""

    job_id: str


@dataclass(frozen=True)
class FieldError:
    """A fault, with one of: a JSON pointer into the body, a query parameter, or a header."""

    detail: str
    pointer: str | None = None
    parameter: str | None = None
    header: str | None = None


class ServiceError(FeedercastError):
    """A problem that the service answered with, or that a job ended in."""

    status: int
    code: str
    detail: str
    errors: tuple[FieldError, ...] = ()
    request_id: str | None = None
    partial_result: dict[str, Any] | None = None
    """What a batch had stored before it failed or was cancelled."""


class InvalidInputError(ServiceError):
    """400, 413 or 422."""


class NotEnoughHistoryError(InvalidInputError):
    """The series has too few readings for the model."""


class AccessError(ServiceError):
    """401 or 403."""


class NotFoundError(ServiceError):
    """404 or 410."""


class ConflictError(ServiceError):
    """409."""


class JobCancelledError(ConflictError):
    """Someone cancelled the job."""


class PreconditionFailedError(ServiceError):
    """412: the ETag is out of date."""


class UnavailableError(ServiceError):
    """429, 502, 503 or 504: try again later."""


_BY_CODE: dict[str, type[ServiceError]] = {"not_enough_history": NotEnoughHistoryError, "cancelled": JobCancelledError}
_BY_STATUS: dict[int, type[ServiceError]] = {
    **dict.fromkeys((400, 413, 422), InvalidInputError),
    **dict.fromkeys((401, 403), AccessError),
    **dict.fromkeys((404, 410), NotFoundError),
    409: ConflictError,
    412: PreconditionFailedError,
    **dict.fromkeys((429, 502, 503, 504), UnavailableError),
}


def error_from(problem: Mapping[str, Any], request_id: str | None) -> ServiceError:
    status, code, detail = problem["status"], problem["code"], problem["detail"]
    kind = _BY_CODE.get(code) or _BY_STATUS.get(status, ServiceError)
    error = kind(f"{detail} [{status} {code}{f', request {request_id}' if request_id else ''}]")
    error.status, error.code, error.detail, error.request_id = status, code, detail, request_id
    error.errors = tuple(
        FieldError(fault["detail"], fault.get("pointer"), fault.get("parameter"), fault.get("header"))
        for fault in problem.get("errors", ())
    )
    return error
