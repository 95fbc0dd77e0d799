"""Takes a job from waiting to its final state."""

import logging
from collections.abc import Callable
from contextvars import copy_context
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from time import perf_counter
from uuid import UUID

from app.core import logs
from app.core.answers import to_json
from app.core.errors import UnavailableError
from app.services.common import counters
from app.services.common.context import Context
from app.services.common.schemas import Problem
from app.services.jobs.kind import JobKind, Request, Result, all_kinds
from app.services.jobs.parts import gather_parts
from app.services.jobs.running_job import JobLostError, Outcome, RunningJob, problem_of
from app.store import jobs as job_store
from app.store.jobs import JobRow

logger = logging.getLogger(__name__)


@cache  # A process that is forked from a warm one is warm.
def warm_up() -> None:
    for module in dict.fromkeys(
        import_module(f"app.services.{kind.run}".partition(":")[0]) for kind in all_kinds().values()
    ):
        getattr(module, "warm_up", lambda: None)()


def run_job(context: Context, job_id: UUID) -> None:
    # In a context of its own, so that its ids leave the log when it ends.
    copy_context().run(_run_job, context, job_id)
    context.tallies.send()


def _run_job(context: Context, job_id: UUID) -> None:
    logs.job_id.set(str(job_id))
    try:
        with context.database.transaction() as connection:
            row = job_store.claim(connection, job_id)
        if row is None:
            logger.debug("The job was delivered again, and is not waiting")
            return
        logs.request_id.set(row.request_id)
        started_s = perf_counter()
        if problem := _attempt(RunningJob(context, row)):
            with context.database.transaction() as connection:
                job_store.fail(connection, row, problem.model_dump())
        _report(context, row, problem, perf_counter() - started_s)
        if row.parent_id:
            gather_parts(context, row.parent_id)
    except UnavailableError:
        logger.warning("The job lost the database; the sweep will send it again")
        return
    context.signals.report_ended(job_id)


def _report(context: Context, row: JobRow, problem: Problem | None, span_s: float) -> None:
    outcome = problem.code if problem else "succeeded"
    counters.JOBS.observe(context, span_s, row.kind, outcome)
    facts = {"kind": row.kind, "subject": row.subject, "outcome": outcome, "seconds": round(span_s, 3)}
    level = logging.DEBUG if row.scheduled and not problem else logging.INFO
    logger.log(level, "Job ended", extra={"facts": facts})


def _attempt(job: RunningJob) -> Problem | None:
    try:
        with job.kept_alive():
            _run_and_store(job, all_kinds()[job.row.kind])
    except JobLostError:
        # Noting this problem changes nothing, as the job is no longer this worker's.
        return Problem.of(409, "cancelled", "The job was cancelled or taken over.")
    except UnavailableError:
        raise
    except Exception as error:
        return problem_of(error)
    return None


def _run_and_store(job: RunningJob, kind: JobKind[Request, Result]) -> None:
    run: Callable[[RunningJob, Request], Result | Outcome[Result]] = resolve_name(f"app.services.{kind.run}")
    answer = run(job, kind.request.model_validate(job.row.request))
    outcome = answer if isinstance(answer, Outcome) else Outcome(answer, lambda _: ())
    body = None if outcome.result is None else to_json(outcome.result)
    with job.context.database.transaction() as connection:
        if not job_store.succeed(connection, job.row, kind.result_url.format(job.row.id), body):
            raise JobLostError
        published = outcome.store(connection)
    job.context.cache.put(published)
