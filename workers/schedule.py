"""The scheduler. It does its chores itself rather than through the broker, because they repair what a broker loses."""

import logging
import signal
import threading
from collections.abc import Callable

from app.core.errors import UnavailableError
from app.services.alerts.delivering import deliver_until
from app.services.alerts.events import delete_expired_events
from app.services.alerts.watching import WATCH_EVERY_S, Watcher
from app.services.common import publishing
from app.services.common.context import Context
from app.services.jobs import scheduling
from app.services.upkeep import chores, health
from app.services.weather import fetching
from app.services.weather.thinning import tidy_weather

ROLE = "scheduler"
ALIVE_EVERY_S = 2
SWEEPS_PER_RECONCILIATION = 3

logger = logging.getLogger(__name__)


def run_scheduler(context: Context) -> None:
    settings = context.settings
    periodic: list[tuple[Callable[[Context], object], float]] = [
        (chores.sweep_jobs, settings.sweep_every_s),
        (publishing.reconcile, SWEEPS_PER_RECONCILIATION * settings.sweep_every_s),
        (scheduling.send_due_work, settings.sweep_every_s),
        (scheduling.send_prompt_work, scheduling.PROMPT_EVERY_S),
        (fetching.fetch_weather_forecasts, settings.sweep_every_s),
        (fetching.fetch_weather_history, settings.sweep_every_s),
        (Watcher().watch_rules, WATCH_EVERY_S),
        (chores.delete_expired, settings.fold_every_s),
        (delete_expired_events, settings.fold_every_s),
        (chores.fold_readings, settings.fold_every_s),
        (tidy_weather, settings.fold_every_s),
    ]
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())

    def send_webhooks(context: Context) -> None:
        deliver_until(context, stopping)

    # A thread each, so that a long fold delays no sweep. Every chore may be cut off at any point.
    for chore, period_s in periodic:
        threading.Thread(target=_repeat, args=(context, chore, period_s, stopping), daemon=True).start()
    threading.Thread(target=_repeat, args=(context, send_webhooks, ALIVE_EVERY_S, stopping), daemon=True).start()
    _repeat(context, lambda _: health.report_alive(context, [ROLE]), ALIVE_EVERY_S, stopping)
    health.report_gone(context, [ROLE])


def _repeat(context: Context, chore: Callable[[Context], object], period_s: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            chore(context)
        except UnavailableError:
            logger.warning("%s waits for the database", chore.__name__)
        except Exception:
            logger.exception("%s failed", chore.__name__)
        stopping.wait(period_s)
