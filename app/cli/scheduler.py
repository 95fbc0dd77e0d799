"""feedercast scheduler"""

from typing import Annotated

import typer

from app.core.logs import configure_logging
from app.core.settings import load_settings


def scheduler(
    check: Annotated[
        bool, typer.Option("--check", help="Only tell, by the exit status, whether one runs here.")
    ] = False,
) -> None:
    """Run the scheduler."""
    from app.services.common.context import Context
    from app.services.upkeep import health
    from workers.schedule import ROLE, run_scheduler

    context = Context.connect(load_settings())
    if check:
        raise typer.Exit(0 if health.is_alive_here(context, [ROLE]) else 1)
    configure_logging(context.settings)
    run_scheduler(context)
