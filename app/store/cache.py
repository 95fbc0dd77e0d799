"""Published results in Redis, ready to be sent."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from app.store.publications import Publication
from app.store.redis_link import RedisLink

_PREFIX = "feedercast:published:"

# An entry never goes back in version. An empty body announces a version, which sends readers to Postgres.
_SET_UNLESS_OLDER = """
local version = redis.call('HGET', KEYS[1], 'version')
if version and version > ARGV[1] then return 0 end
return redis.call('HSET', KEYS[1], 'version', ARGV[1], 'id', ARGV[2], 'body', ARGV[3])
"""


class Published(NamedTuple):
    result_id: str
    body: bytes


class Cache:
    def __init__(self, link: RedisLink) -> None:
        self._link = link

    def put(self, entries: Iterable[tuple[Publication, bytes]]) -> None:
        with self._link.tolerating_failure(), self._link.client.pipeline(transaction=False) as pipeline:
            for (kind, owner, version, result_id), body in entries:
                pipeline.eval(_SET_UNLESS_OLDER, 1, _key(kind, owner), version, str(result_id), body)
            pipeline.execute()

    def announce(self, publications: Iterable[Publication]) -> None:
        """Call before the commit, so that no poll after it gets the result that it replaces."""
        self.put((publication, b"") for publication in publications)

    async def get(self, kind: str, owner: str) -> Published | None:
        with self._link.tolerating_failure():
            result_id, body = await self._link.async_client.hmget(_key(kind, owner), "id", "body")
            if body:
                return Published(result_id.decode(), body)
        return None

    def get_many(self, kind: str, owners: Sequence[str]) -> dict[str, Published]:
        with self._link.tolerating_failure(), self._link.client.pipeline(transaction=False) as pipeline:
            for owner in owners:
                pipeline.hmget(_key(kind, owner), "id", "body")
            found = zip(owners, pipeline.execute(), strict=True)
            return {owner: Published(result_id.decode(), body) for owner, (result_id, body) in found if body}
        return {}

    def evict(self, names: Sequence[tuple[str, str]]) -> None:
        if names:
            with self._link.tolerating_failure():
                self._link.client.unlink(*(_key(kind, owner) for kind, owner in names))

    def versions(self) -> dict[tuple[str, str], str]:
        found = {}
        with self._link.tolerating_failure(), self._link.client.pipeline(transaction=False) as pipeline:
            keys = list(self._link.client.scan_iter(f"{_PREFIX}*", count=1_000))
            for key in keys:
                pipeline.hget(key, "version")
            for key, version in zip(keys, pipeline.execute(), strict=True):
                if version:
                    kind, _, owner = key.decode().removeprefix(_PREFIX).partition(":")
                    found[kind, owner] = version.decode()
        return found


def _key(kind: str, owner: str) -> str:
    return f"{_PREFIX}{kind}:{owner}"
