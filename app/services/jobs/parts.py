"""A job in parts, which any worker can take."""

from uuid import UUID

import orjson

from app.core.answers import to_json
from app.services.common.context import Context
from app.services.common.schemas import Problem
from app.services.jobs.kind import all_kinds
from app.store import jobs as job_store
from app.store.jobs import JobRow


def gather_parts(context: Context, job_id: UUID) -> None:
    """Note the job's progress, and end it once all of its parts have ended."""
    with context.database.transaction() as connection:
        whole = job_store.lock_if_parts_ended(connection, job_id)
        if whole is None or not (kind := all_kinds()[whole.kind]).gather:
            return
        parts = [
            (kind.request.model_validate(part.request), orjson.loads(content) if content else _problem_of(part))
            for part, content in job_store.parts_with_results(connection, job_id)
        ]
        job_store.succeed(connection, whole, kind.result_url.format(job_id), to_json(kind.gather(parts)))
    context.signals.report_ended(job_id)


def _problem_of(part: JobRow) -> Problem:
    return Problem(**part.error) if part.error else Problem.of(409, "cancelled", f"Job {part.id} was cancelled.")
