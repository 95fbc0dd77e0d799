"""Kombu's Redis transport, connecting as redis-py does. Kombu's own reading of a URL knows few of its options."""

from typing import Any

from kombu.transport import redis as kombu_redis

from app.store.redis_url import sync_options

_TCP_DEFAULTS = ("host", "port", "socket_keepalive", "socket_keepalive_options")


class _Channel(kombu_redis.Channel):  # type: ignore[misc]
    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        given = sync_options(self.connection.client.transport_options["redis_url"])
        self.connection_class = given.pop("connection_class")  # from which Kombu derives its own
        defaults = super()._connparams(asynchronous)
        return {name: value for name, value in defaults.items() if name not in _TCP_DEFAULTS} | given


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    Channel = _Channel
