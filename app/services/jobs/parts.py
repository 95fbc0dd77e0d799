"""A job in parts, which any worker can take."""

from typing import Any
from uuid import UUID

import orjson

from app.core.answers import to_json
from app.services.common.context import Context
from app.services.common.schemas import Problem
from app.services.jobs.kind import JobKind, all_kinds
from app.store import jobs as job_store
from app.store.database import Connection
from app.store.jobs import JobRow


def gather_parts(context: Context, job_id: UUID) -> None:
    """Note the job's progress, and end it once all of its parts have ended."""
    with context.database.transaction() as connection:
        whole = job_store.lock_if_parts_ended(connection, job_id)
        if whole is None or not (kind := all_kinds()[whole.kind]).gather:
            return
        result = kind.gather(_outcomes(kind, job_store.parts_with_results(connection, job_id)))
        job_store.succeed(connection, whole, kind.result_url.format(job_id), to_json(result))
    context.signals.report_ended(job_id)


def partial_result(connection: Connection, job: JobRow) -> dict[str, Any] | None:
    """What a job that did not succeed has done all the same. Each part stores all of its work or none."""
    kind = all_kinds().get(job.kind)
    if job.status not in ("failed", "cancelled") or kind is None or not kind.gather:
        return None
    parts = job_store.parts_with_results(connection, job.id) or [(job, None)]
    result: dict[str, Any] = orjson.loads(to_json(kind.gather(_outcomes(kind, parts))))
    return result


def _outcomes(kind: JobKind[Any, Any], parts: list[tuple[JobRow, bytes | None]]) -> list[tuple[Any, Any]]:
    return [
        (kind.request.model_validate(part.request), orjson.loads(content) if content else _problem_of(part))
        for part, content in parts
    ]


def _problem_of(part: JobRow) -> Problem:
    if part.error:
        return Problem(**part.error)
    return Problem.of(409, "cancelled", f"Job {part.parent_id or part.id} was cancelled.")
