"""Whether the service can do its work."""

import socket
from collections.abc import Sequence

from app.core.errors import UnavailableError
from app.services.common.context import Context
from app.services.jobs.kind import INTERACTIVE, QUEUES_OF_WORKER


def report_alive(context: Context, roles: Sequence[str]) -> None:
    context.signals.report_alive(_on_this_host(role) for role in roles)


def report_gone(context: Context, roles: Sequence[str]) -> None:
    context.signals.report_gone(_on_this_host(role) for role in roles)


def is_alive_here(context: Context, roles: Sequence[str]) -> bool:
    return {_on_this_host(role) for role in roles} <= set(context.signals.alive() or ())


def worker_role(queue: str) -> str:
    return f"worker-{queue}"


def require_ready(context: Context) -> None:
    if not context.database.is_migrated():
        raise UnavailableError("The database's schema is not this release's. Run `feedercast migrate`.")
    alive = context.signals.alive()
    if alive is None:
        raise UnavailableError("Redis does not answer. Check it and FEEDERCAST_REDIS_URL.")
    if not set(map(worker_role, QUEUES_OF_WORKER[INTERACTIVE])) <= {name.partition("@")[0] for name in alive}:
        raise UnavailableError("No worker is ready. Wait for it to warm up, or start one with `feedercast worker`.")


def _on_this_host(role: str) -> str:
    return f"{role}@{socket.gethostname()}"
