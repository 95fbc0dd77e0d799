"""Connections to Redis. Its loss costs only time, so callers carry on when it does not answer.

After a failure nobody waits for it again: calls are skipped until a ping in the background is answered.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.store.redis_url import async_options, sync_options

TIMEOUT_S = 2.0
PING_EVERY_S = 0.2
# Less than the timeout, so that a silence which made any process give up is noticed by all that listen.
LONGEST_SILENCE_S = 1.5

_OWN_OPTIONS: dict[str, Any] = {"socket_timeout": TIMEOUT_S, "socket_connect_timeout": TIMEOUT_S, "protocol": 2}
_UNLIMITED = 2**31  # a request or thread uses one connection at a time, which is limit enough

logger = logging.getLogger(__name__)


class _SkippedError(redis.RedisError):
    pass


class RedisLink:
    def __init__(self, url: str) -> None:
        self._options = sync_options(url) | _OWN_OPTIONS
        # One retry replaces a connection that a restart has closed. After a timeout it would only delay the fallback.
        once: Any = NoBackoff(), 1, (redis.ConnectionError,)
        pool = redis.ConnectionPool(max_connections=_UNLIMITED, retry=Retry(*once), **self._options)
        self.async_pool = redis.asyncio.ConnectionPool(
            max_connections=_UNLIMITED, retry=AsyncRetry(*once), **async_options(url) | _OWN_OPTIONS
        )
        self.insistent_client: Any = redis.Redis.from_pool(pool)  # tries even while Redis is taken to be down
        self._async_client = redis.asyncio.Redis(connection_pool=self.async_pool)
        self._lock = threading.Lock()
        self._is_down = self._is_pinging = self._is_listening = self._is_closed = False
        self._last_refusal = ""
        self._spell, self._heard_s = 0, -LONGEST_SILENCE_S

    @property
    def client(self) -> Any:
        self.require_up()
        return self.insistent_client

    @property
    def async_client(self) -> Any:
        self.require_up()
        return self._async_client

    def require_up(self) -> None:
        """Call it within `tolerating_failure`."""
        if self._is_down:
            raise _SkippedError("Redis is down")

    @contextmanager
    def tolerating_failure(self) -> Iterator[None]:
        """Skip the rest of the block if Redis fails, with one log line for each outage."""
        try:
            yield
        except _SkippedError:
            pass
        except (redis.ConnectionError, redis.TimeoutError, OSError) as error:
            self._take_as_down(error)
        except redis.RedisError as error:
            if type(error).__name__ != self._last_refusal:
                logger.warning("Redis refused a command, carrying on without it: %s", error)
            self._last_refusal = type(error).__name__

    def listen(self) -> None:
        """Ping from now on, which `spell` needs."""
        with self._lock:
            self._is_listening = True
            self._start_pinging()

    def spell(self) -> int | None:
        """The number of the present stretch of time in which Redis has answered without a break, if there is one."""
        return self._spell if time.monotonic() - self._heard_s < LONGEST_SILENCE_S else None

    def close(self) -> None:
        self._is_closed = True
        self.insistent_client.close()

    def _take_as_down(self, error: Exception) -> None:
        with self._lock:
            if not self._is_down:
                logger.warning("Redis failed, carrying on without it: %s", error)
            self._is_down = True
            self._start_pinging()

    def _start_pinging(self) -> None:
        if not self._is_pinging:
            threading.Thread(target=self._ping_while_needed, name="redis-ping", daemon=True).start()
            self._is_pinging = True

    def _ping_while_needed(self) -> None:
        # Outside the pool, which would hide a restart by connecting again.
        options = dict(self._options)
        connection = options.pop("connection_class")(**options)
        while True:
            self._ping(connection)
            with self._lock:
                if self._is_closed or not (self._is_down or self._is_listening):
                    self._is_pinging = False
                    break
            time.sleep(PING_EVERY_S)
        connection.disconnect()

    def _ping(self, connection: Any) -> None:
        asked_s = time.monotonic()
        try:
            connection.send_command("PING", check_health=False)
            connection.read_response()
        except (redis.RedisError, OSError) as error:
            self._heard_s = -LONGEST_SILENCE_S
            connection.disconnect()
            self._take_as_down(error)
            return
        if self.spell() is None:
            self._spell += 1
        if self._is_down:
            logger.info("Redis answers again")
        self._heard_s, self._is_down = asked_s, False
