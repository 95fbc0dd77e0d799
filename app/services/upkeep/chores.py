"""The scheduler's chores. Each is safe to run from several schedulers at once."""

import time
from functools import partial

from app.core.times import DAY_S
from app.forecasting.catalog import MODELS
from app.services.alerts.ledger import KEEP_CLEARED_DAYS
from app.services.common.context import QUEUES, Context
from app.services.common.schemas import Problem
from app.services.jobs.parts import gather_parts
from app.services.series.samples import erase_samples
from app.services.upkeep.forecast_expiry import expire_forecasts
from app.store import jobs as job_store
from app.store import readings as reading_store
from app.store import retention
from app.store import series as series_store
from app.store.database import try_lock

SERIES_PER_FOLD = 200  # writers to these series wait while they are folded
RESEND_AFTER_S = 600
KEEP_PATHS_DAYS = 1.1  # a day is promised, and their last use is known to within an hour
# A fit that is in use is made anew within its lifetime, so its age tells that it is not, and no refresh need write.
KEEP_FITS_DAYS = max(spec.refit_after_s for spec in MODELS.values()) / DAY_S + 1


def sweep_jobs(context: Context) -> None:
    """End the jobs that cannot finish, and send again those whose message or worker is gone."""
    settings = context.settings
    overdue = Problem.of(
        504,
        "time_limit",
        f"The job passed its time limit of {settings.job_time_limit_s:g} s. "
        "Ask for less at once, or raise FEEDERCAST_JOB_TIME_LIMIT_S.",
    )
    abandoned = Problem.of(
        500,
        "worker_lost",
        f"The job lost its worker {settings.job_max_attempts} times. "
        "Check the workers' memory and logs, or ask for less at once.",
    )
    empty_queues = context.queue.empty_queues()
    with context.database.transaction() as connection:
        if not try_lock(connection, "sweep"):
            return
        ended = job_store.fail_overdue(connection, settings.job_time_limit_s, overdue.model_dump())
        ended += job_store.fail_abandoned(
            connection, settings.job_lease_s, settings.job_max_attempts, abandoned.model_dump()
        )
        waiting = job_store.mark_for_resending(connection, empty_queues, settings.sweep_every_s, RESEND_AFTER_S)
        waiting += job_store.requeue_abandoned(connection, settings.job_lease_s)
        wholes = job_store.waiting_for_parts(connection)
    for job in ended:
        context.signals.report_ended(job.id)
    for queue in QUEUES:
        context.queue.send([job.id for job in waiting if job.queue == queue], queue)
    for job_id in wholes:
        gather_parts(context, job_id)


def fold_readings(context: Context) -> int:
    """Move recent readings into their day arrays. Returns how many moved."""
    with context.database.transaction() as connection:
        ids = reading_store.unfolded_series_ids(connection)
    moved = 0
    for first in range(0, len(ids), SERIES_PER_FOLD):
        with context.database.transaction() as connection:
            locked = series_store.lock_many(connection, ids[first : first + SERIES_PER_FOLD])
            moved += reading_store.fold(connection, list(locked.values()))
    return moved


def delete_expired(context: Context) -> None:
    settings = context.settings
    expire_forecasts(context, time.time())
    ages_days = {
        "jobs": settings.keep_jobs_days,
        "fits": KEEP_FITS_DAYS,
        "past_errors": KEEP_PATHS_DAYS,
        "alerts": KEEP_CLEARED_DAYS,
        "idempotency_keys": min(settings.keep_jobs_days, 1),
    }
    if settings.keep_audit_days:
        ages_days["audit_entries"] = settings.keep_audit_days
    for table, age_days in ages_days.items():
        retention.repeat(context.database, partial(retention.delete_some, table=table, age_s=age_days * DAY_S))
    if settings.keep_readings_days:
        _erase_readings_before(context, (int(time.time()) // DAY_S - settings.keep_readings_days) * DAY_S)


def _erase_readings_before(context: Context, time_s: int) -> None:
    with context.database.transaction() as connection:
        ids = retention.series_with_readings_before(connection, time_s)
    for series_id in ids:
        with context.database.transaction() as connection:
            if series := series_store.find(connection, series_id, lock=True):
                erase_samples(connection, series, 0, time_s)
                reading_store.erase(connection, series, 0, time_s)
