"""What FEEDERCAST_REDIS_URL says. redis-py reads it, for the clients and for the broker alike."""

from collections.abc import Callable, Mapping
from typing import Any

import redis
import redis.asyncio
from redis.connection import parse_url

from app.core.errors import SetupError

# Finding a frozen server in time, and reading its answers, depend on these being the service's own.
_IGNORED = {
    *("socket_timeout", "socket_connect_timeout", "timeout", "retry_on_timeout", "retry_on_error", "max_connections"),
    *("protocol", "legacy_responses", "decode_responses", "encoding"),
}


def sync_options(url: str) -> dict[str, Any]:
    """The arguments of a connection pool.

    >>> options = sync_options("unix://me:p%40ss@/run/valkey.sock?db=2&socket_timeout=60")
    >>> [options.get(name) for name in ("path", "username", "password", "db", "socket_timeout")]
    ['/run/valkey.sock', 'me', 'p@ss', 2, None]
    """
    return _options(url, parse_url, redis.Connection)


def async_options(url: str) -> dict[str, Any]:
    return _options(url, redis.asyncio.connection.parse_url, redis.asyncio.Connection)


def _options(url: str, parse: Callable[[str], Mapping[str, Any]], plain: type) -> dict[str, Any]:
    try:
        options = {name: value for name, value in parse(url).items() if name not in _IGNORED}
    except ValueError:
        # The library's own message may quote a part of the password.
        raise SetupError(
            "FEEDERCAST_REDIS_URL is not a Redis URL, or has an option with a wrong value. Write it like "
            "redis://user:password@host:6379/0, with the password percent-encoded."
        ) from None
    kind = options.pop("connection_class", plain)
    try:
        kind(**options)  # which does not connect yet
    except (TypeError, ValueError, redis.RedisError) as error:
        raise SetupError(
            f"FEEDERCAST_REDIS_URL has an option that redis-py does not take ({error}). Correct or remove it; "
            "those that begin with ssl_ need rediss://."
        ) from None
    return options | {"connection_class": kind}
