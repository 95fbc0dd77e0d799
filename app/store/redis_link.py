"""Connections to Redis. Its loss costs only time, so callers carry on when it does not answer."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.core.errors import SetupError

TIMEOUT_S = 2.0

logger = logging.getLogger(__name__)


class RedisLink:
    def __init__(self, url: str) -> None:
        # One retry replaces a connection that a restart has closed; more would only delay the fallback.
        options: dict[str, Any] = {"socket_timeout": TIMEOUT_S, "socket_connect_timeout": TIMEOUT_S, "protocol": 2}
        try:
            self.client: Any = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **options)
            self.async_client: Any = redis.asyncio.Redis.from_url(url, retry=AsyncRetry(NoBackoff(), 1), **options)
        except ValueError:
            raise SetupError("FEEDERCAST_REDIS_URL is not a Redis URL; write it like redis://host:6379/0") from None
        self._failing = False

    @contextmanager
    def tolerating_failure(self) -> Iterator[None]:
        """Skip the rest of the block if Redis fails, with one log line for each outage."""
        try:
            yield
        except (redis.RedisError, OSError) as error:
            if not self._failing:
                logger.warning("Redis failed, carrying on without it: %s", error)
            self._failing = True
        else:
            self._failing = False
