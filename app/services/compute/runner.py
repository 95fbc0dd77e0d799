"""Takes a job from waiting to its final state."""

import logging
from collections.abc import Callable
from contextvars import copy_context
from time import perf_counter
from uuid import UUID

from app import logs
from app.errors import UnavailableError
from app.forecasting import engine
from app.services import metrics
from app.services.batches import gather_parts
from app.services.compute.backtest import run_backtest
from app.services.compute.batch import run_batch
from app.services.compute.diagnostics import run_diagnostics
from app.services.compute.forecast import run_forecast
from app.services.compute.grid.analyses import run_demand_response, run_state_estimate, run_voltage_forecast
from app.services.compute.grid.restoration import run_restoration, warm_up_restoration
from app.services.compute.grid.state_forecast import run_scheduled_state_forecast, run_state_forecast
from app.services.compute.pickup import run_group_pickup, run_pickup, run_scheduled_pickups
from app.services.compute.running_job import JobLostError, RunningJob, problem_of
from app.services.compute.scoring import run_scoring
from app.services.context import Context
from app.services.schemas.jobs import Problem
from app.store import jobs as job_store
from app.store.jobs import JobRow

KINDS: dict[str, Callable[[RunningJob], None]] = {
    "forecast": run_forecast,
    "forecast_batch": run_batch,
    "backtest": run_backtest,
    "diagnostics": run_diagnostics,
    "cold_load_pickup": run_pickup,
    "group_pickup": run_group_pickup,
    "scheduled_pickups": run_scheduled_pickups,
    "state_forecast": run_state_forecast,
    "scheduled_state_forecast": run_scheduled_state_forecast,
    "demand_response": run_demand_response,
    "voltage_forecast": run_voltage_forecast,
    "state_estimate": run_state_estimate,
    "restoration": run_restoration,
    "scoring": run_scoring,
}

logger = logging.getLogger(__name__)


def warm_up() -> None:
    warm_up_restoration()
    engine.warm_up()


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
    metrics.JOBS.observe(context, span_s, row.kind, outcome)
    facts = {"kind": row.kind, "subject": row.subject, "outcome": outcome, "seconds": round(span_s, 3)}
    level = logging.DEBUG if row.scheduled and not problem else logging.INFO
    logger.log(level, "Job ended", extra={"facts": facts})


def _attempt(job: RunningJob) -> Problem | None:
    try:
        with job.kept_alive():
            KINDS[job.row.kind](job)
    except JobLostError:
        # Noting this problem changes nothing, as the job is no longer this worker's.
        return Problem.of(409, "cancelled", "The job was cancelled or taken over.")
    except UnavailableError:
        raise
    except Exception as error:
        return problem_of(error)
    return None
