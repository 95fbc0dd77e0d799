"""Submit, follow and cancel jobs."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID, uuid4

from pydantic import BaseModel

from app.core import logs
from app.core.errors import ConflictError, NotFoundError, QueueFullError
from app.core.times import format_moment
from app.services.common.context import Context
from app.services.common.schemas import Page, Problem, paged
from app.services.jobs.idempotency import assigned_job_id
from app.services.jobs.kind import BULK, JobKind, Request, all_kinds
from app.services.jobs.parts import partial_result
from app.services.jobs.schemas import Job, JobQuery
from app.store import jobs as job_store
from app.store import schedules as schedule_store
from app.store.database import Connection, lock
from app.store.jobs import JobRow


def submit(
    context: Context, kind: JobKind[Request, Any], subject: str | None, request: Request, parts: Sequence[Request] = ()
) -> Job:
    """A job in parts goes to the bulk queue, where it holds up nobody's single request."""
    queue, assigned_id = BULK if parts else kind.queue, assigned_job_id.get()
    fields = {
        "id": assigned_id or uuid4(),
        "kind": kind.name,
        "queue": queue,
        "subject": subject,
        "request": stored_form(request),
        "request_id": logs.request_id.get(),
    }
    part_rows: list[dict[str, Any]] = [{"id": uuid4(), "request": stored_form(part)} for part in parts]
    with context.database.transaction() as connection:
        if assigned_id:
            lock(connection, f"job {assigned_id}")
            if earlier := job_store.find(connection, assigned_id):
                return _described(earlier)
        if job_store.count_waiting(connection, queue) >= context.settings.max_queued_jobs:
            raise QueueFullError(
                f"{context.settings.max_queued_jobs:,} jobs wait in the {queue} queue already. Try again shortly, "
                "add workers, or raise FEEDERCAST_MAX_QUEUED_JOBS."
            )
        if parts:
            row = job_store.create_whole(connection, part_rows, **fields)
        else:
            row = job_store.create(connection, **fields)
    context.queue.send([part["id"] for part in part_rows] or [row.id], queue)
    return _described(row)


def get_job(context: Context, job_id: UUID) -> Job:
    with context.database.transaction() as connection:
        return _described_in_full(connection, _require_job(connection, job_id))


def list_jobs(context: Context, query: JobQuery) -> Page[Job]:
    with context.database.transaction() as connection:
        rows = job_store.newest(connection, query.status, query.scheduled, query.cursor, query.limit + 1)
    return paged([_described(row) for row in rows], query.limit, lambda job: format_moment(job.created_at))


def cancel_job(context: Context, job_id: UUID) -> Job:
    """The job stores nothing from now on, although its worker may take a moment to notice. Ended parts stay."""
    with context.database.transaction() as connection:
        job_store.cancel(connection, job_id)
        row = _require_job(connection, job_id)
        if row.scheduled and row.status == "cancelled":
            problem = Problem.of(409, "cancelled", f"Job {job_id} was cancelled. The next refresh comes as scheduled.")
            schedule_store.note_failed_jobs(connection, [job_id], problem.model_dump())
        job = _described_in_full(connection, row)
    if job.status != "cancelled":
        raise ConflictError(f"Job {job_id} has {job.status} already, so there is nothing to cancel.")
    context.signals.report_ended(job_id)
    return job


def get_result(context: Context, job_id: UUID) -> bytes:
    with context.database.transaction() as connection:
        row = _require_job(connection, job_id)
        if row.status != "succeeded":
            raise ConflictError(f"Job {job_id} has no result: its status is {row.status}. See GET /v1/jobs/{job_id}.")
        result = all_kinds()[row.kind].find_result(connection, job_id)
    if result is None:
        raise NotFoundError(f"The result of job {job_id} has been deleted. Send the request again.")
    return result


def _require_job(connection: Connection, job_id: UUID) -> JobRow:
    row = job_store.find(connection, job_id)
    if row is None:
        raise NotFoundError(f"There is no job {job_id}. GET /v1/jobs lists those that are kept.")
    return row


def stored_form(request: BaseModel) -> dict[str, Any]:
    return request.model_dump(mode="json", exclude_unset=True)


def _described_in_full(connection: Connection, row: JobRow) -> Job:
    return _described(row).model_copy(update={"partial_result": partial_result(connection, row)})


def _described(row: JobRow) -> Job:
    return Job.model_validate(row._asdict())
