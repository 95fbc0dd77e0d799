"""feedercast worker"""

import os
from typing import Annotated, Literal

import typer

from app.core.logs import configure_logging
from app.core.settings import load_settings


def worker(
    queue: Annotated[
        Literal["interactive", "bulk"] | None,
        typer.Option(
            help="Serve only the queues urgent, interactive and analysis, or only scheduled and bulk. Default: all."
        ),
    ] = None,
    concurrency: Annotated[
        int, typer.Option(min=1, help="Jobs at once, for each queue. Default: one a core.", show_default=False)
    ] = (os.cpu_count() or 1),
    check: Annotated[
        bool, typer.Option("--check", help="Only tell, by the exit status, whether one runs here.")
    ] = False,
) -> None:
    """Run a Celery worker."""
    from app.services.common.context import QUEUES, Context
    from app.services.jobs.kind import QUEUES_OF_WORKER
    from app.services.upkeep import health

    settings = load_settings()
    queues = QUEUES_OF_WORKER[queue] if queue else QUEUES
    if check:
        roles = [health.worker_role(name) for name in queues]
        raise typer.Exit(0 if health.is_alive_here(Context.connect(settings), roles) else 1)

    from workers.celery_app import run_workers

    configure_logging(settings)
    raise typer.Exit(run_workers(settings, queues, concurrency))
