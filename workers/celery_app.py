"""The Celery worker. Postgres holds the truth about jobs, so Celery neither retries nor keeps results."""

import gc
import os
import warnings
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import UUID

from celery import Celery, signals
from celery.exceptions import SecurityWarning

from app.core.settings import Settings
from app.services.common.context import RUN_JOB_TASK, Context, celery_broker
from app.services.jobs import runner
from app.services.jobs.kind import ANALYSIS, BULK, SCHEDULED, URGENT
from app.services.upkeep import health
from workers.side_by_side import run_side_by_side

# The sweep fails an overdue job first; this much later Celery kills its process.
KILL_GRACE_S = 2
NICENESS: dict[str, int] = {ANALYSIS: 5, SCHEDULED: 5, BULK: 10}
# A restoration may search for a long time, and a second fault must not wait for it.
FEWEST_URGENT_PROCESSES = 2
# Celery would import these in each queue's worker.
_LATE_IMPORTS = (
    *("celery.apps.worker", "celery.concurrency.prefork", "celery.worker.components", "celery.worker.consumer"),
    *("celery.worker.autoscale", "celery.worker.strategy", "celery.app.amqp", "celery.events.dispatcher"),
    "kombu.transport.redis",
)


def warm_up() -> None:
    """Before any fork, so that every child, even a replaced one, starts with compiled kernels."""
    runner.warm_up()
    for module in _LATE_IMPORTS:
        import_module(module)


def run_workers(settings: Settings, queues: Sequence[str], concurrency: int) -> int:
    """Each queue gets processes of its own, so that no request waits behind a fleet. Returns the exit status."""
    broker = celery_broker(settings)
    warm_up()
    gc.freeze()
    return run_side_by_side({queue: partial(_run_worker, settings, broker, queue, concurrency) for queue in queues})


def _run_worker(settings: Settings, broker: dict[str, Any], queue: str, concurrency: int) -> int:
    os.nice(NICENESS.get(queue, 0))
    if queue == URGENT:
        concurrency = max(FEWEST_URGENT_PROCESSES, concurrency // 2)

    @cache
    def context_of(_pid: int) -> Context:
        return Context.connect(settings)

    def run_job(job_id: str) -> None:
        runner.run_job(context_of(os.getpid()), UUID(job_id))

    roles = [health.worker_role(queue)]

    def report_alive(**_: Any) -> None:
        health.report_alive(context_of(os.getpid()), roles)

    celery = Celery("feedercast")
    celery.conf.update(
        broker,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # The sweep resends lost jobs, so messages are acknowledged on receipt. A late acknowledgement that meets
        # a dead Redis leaves Celery connected again, but deaf.
        task_acks_late=False,
        worker_disable_prefetch=True,  # a busy worker reserves no job that an idle one could take
        worker_prefetch_multiplier=1,
        # It cancels only tasks that are acknowledged late, so none. Left off, it warns at each lost connection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        task_time_limit=settings.job_time_limit_s + settings.sweep_every_s + KILL_GRACE_S,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )
    celery.task(run_job, name=RUN_JOB_TASK)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.heartbeat_sent.connect(report_alive, weak=False)
    signals.worker_ready.connect(report_alive, weak=False)
    signals.worker_shutdown.connect(lambda **_: health.report_gone(context_of(os.getpid()), roles), weak=False)
    # Celery's advice to root names an option that this command lacks; the manual has ours.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    # Celery writes "Warm shutdown" past the log, straight to the standard output, which nothing else here uses.
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    worker = celery.Worker(
        hostname=f"{queue}-{os.getpid()}@feedercast",
        queues=[queue],
        concurrency=concurrency,
        pool="prefork",
        without_gossip=True,
        without_mingle=True,
        quiet=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
