"""Takes a job from waiting to its final state."""

import logging
from collections.abc import Callable
from uuid import UUID

from app.errors import UnavailableError
from app.forecasting import engine
from app.services.batches import gather_parts
from app.services.compute.backtest import run_backtest
from app.services.compute.batch import run_batch
from app.services.compute.diagnostics import run_diagnostics
from app.services.compute.forecast import run_forecast
from app.services.compute.running_job import JobLostError, RunningJob, problem_of
from app.services.context import Context
from app.services.schemas.jobs import Problem
from app.store import jobs as job_store

KINDS: dict[str, Callable[[RunningJob], None]] = {
    "forecast": run_forecast,
    "forecast_batch": run_batch,
    "backtest": run_backtest,
    "diagnostics": run_diagnostics,
}

logger = logging.getLogger(__name__)


def warm_up() -> None:
    engine.warm_up()


def run_job(context: Context, job_id: UUID) -> None:
    try:
        with context.database.transaction() as connection:
            row = job_store.claim(connection, job_id)
        if row is None:
            return
        if problem := _attempt(RunningJob(context, row)):
            with context.database.transaction() as connection:
                job_store.fail(connection, row, problem.model_dump())
        if row.parent_id:
            gather_parts(context, row.parent_id)
    except UnavailableError:
        logger.warning("Job %s lost the database; the sweep will send it again", job_id)
        return
    context.signals.report_ended(job_id)


def _attempt(job: RunningJob) -> Problem | None:
    try:
        with job.kept_alive():
            KINDS[job.row.kind](job)
    except JobLostError:
        logger.info("Job %s was cancelled or taken over", job.row.id)
    except UnavailableError:
        raise
    except Exception as error:
        return problem_of(error)
    return None
