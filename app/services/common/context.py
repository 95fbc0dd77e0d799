"""The settings and connections that every use case works with. Each process builds its own."""

from dataclasses import dataclass
from typing import Any

from pydantic import SecretStr

from app.core.errors import SetupError
from app.core.settings import Settings
from app.store.cache import Cache
from app.store.database import Database
from app.store.queue import QUEUES, RUN_JOB_TASK, Queue, broker_settings
from app.store.redis_link import RedisLink
from app.store.signals import Signals
from app.store.tallies import Tallies

__all__ = ["QUEUES", "RUN_JOB_TASK", "Context", "celery_broker", "migrate"]


@dataclass(frozen=True)
class Context:
    settings: Settings
    database: Database
    redis: RedisLink
    cache: Cache
    signals: Signals
    queue: Queue
    tallies: Tallies

    @classmethod
    def connect(cls, settings: Settings) -> "Context":
        """Connections open on first use, so this works while a server is down."""
        database = Database(_required(settings.database_url, "FEEDERCAST_DATABASE_URL"))
        redis_url = _required(settings.redis_url, "FEEDERCAST_REDIS_URL")
        link = RedisLink(redis_url)
        return cls(settings, database, link, Cache(link), Signals(link), Queue(redis_url, link), Tallies(link))

    def close(self) -> None:
        self.database.close()
        self.queue.close()
        self.redis.close()


def celery_broker(settings: Settings) -> dict[str, Any]:
    return broker_settings(_required(settings.redis_url, "FEEDERCAST_REDIS_URL"))


def migrate(settings: Settings) -> None:
    database = Database(_required(settings.database_url, "FEEDERCAST_DATABASE_URL"))
    try:
        database.migrate()
    finally:
        database.close()


def _required(url: SecretStr | None, variable: str) -> str:
    if url is None:
        raise SetupError(f"{variable} is not set. Set it, or run `feedercast serve`, which brings its own servers.")
    return url.get_secret_value()
