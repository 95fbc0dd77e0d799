"""Published results in Redis, ready to be sent.

While Redis is silent it misses announcements. So a process reads entries only during a spell of answers without a
break, and only once it has compared them with Postgres in that spell.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from app.store.publications import Publication
from app.store.redis_link import RedisLink

_PREFIX = "feedercast:published:"

# An entry never goes back in version. An empty body announces a version, which sends readers to Postgres.
_SET_UNLESS_OLDER = """
local version = redis.call('HGET', KEYS[1], 'version')
if version and version > ARGV[1] then return 0 end
return redis.call('HSET', KEYS[1], 'version', ARGV[1], 'id', ARGV[2], 'body', ARGV[3])
"""
# Drops the version that was found wrong, but not a later arrival, and announces the right one if there is any.
_CORRECT = """
if redis.call('HGET', KEYS[1], 'version') == ARGV[1] then redis.call('DEL', KEYS[1]) end
if (redis.call('HGET', KEYS[1], 'version') or '') < ARGV[2] then
    redis.call('HSET', KEYS[1], 'version', ARGV[2], 'id', '', 'body', '')
end
"""

Versions = Mapping[tuple[str, str], str]  # by kind and owner


class Published(NamedTuple):
    result_id: str
    body: bytes


class Cache:
    def __init__(self, link: RedisLink) -> None:
        self._link = link
        self._trusted_spell: int | None = None

    def doubtful_spell(self) -> int | None:
        """The present spell, if the entries have yet to be compared with Postgres in it."""
        self._link.listen()
        spell = self._link.spell()
        return None if spell == self._trusted_spell else spell

    def trust(self, spell: int) -> None:
        self._trusted_spell = spell

    def put(self, entries: Iterable[tuple[Publication, bytes]]) -> None:
        with self._link.tolerating_failure():
            _put(self._link.client, entries)

    def announce(self, publications: Iterable[Publication]) -> None:
        """Call between the write and its commit, so that no poll after that gets the result that it replaces."""
        # Never skipped: another process may have found Redis back, and trust it, before this one has.
        with self._link.tolerating_failure():
            _put(self._link.insistent_client, ((publication, b"") for publication in publications))

    async def get(self, kind: str, owner: str) -> Published | None:
        if self._is_trusted(spell := self._trusted_spell):
            with self._link.tolerating_failure():
                result_id, body = await self._link.async_client.hmget(_key(kind, owner), "id", "body")
                if body and self._is_trusted(spell):
                    return Published(result_id.decode(), body)
        return None

    def get_many(self, kind: str, owners: Sequence[str]) -> dict[str, Published]:
        if self._is_trusted(spell := self._trusted_spell):
            with self._link.tolerating_failure(), self._link.client.pipeline(transaction=False) as pipeline:
                for owner in owners:
                    pipeline.hmget(_key(kind, owner), "id", "body")
                found = zip(owners, pipeline.execute(), strict=True)
                if self._is_trusted(spell):
                    return {owner: Published(result_id.decode(), body) for owner, (result_id, body) in found if body}
        return {}

    def evict(self, names: Sequence[tuple[str, str]]) -> None:
        if names:
            with self._link.tolerating_failure():
                self._link.insistent_client.unlink(*(_key(kind, owner) for kind, owner in names))

    def versions(self) -> Versions | None:
        """None if Redis does not answer."""
        with self._link.tolerating_failure(), self._link.client.pipeline(transaction=False) as pipeline:
            keys = list(self._link.client.scan_iter(f"{_PREFIX}*", count=1_000))
            for key in keys:
                pipeline.hget(key, "version")
            found = {}
            for key, version in zip(keys, pipeline.execute(), strict=True):
                if version:
                    kind, _, owner = key.decode().removeprefix(_PREFIX).partition(":")
                    found[kind, owner] = version.decode()
            return found
        return None

    def correct(self, held: Versions, current: Versions) -> bool:
        """Returns whether Redis took the corrections."""
        with self._link.tolerating_failure(), self._link.client.pipeline(transaction=False) as pipeline:
            for name in held.keys() | current.keys():
                if held.get(name) != current.get(name):
                    pipeline.eval(_CORRECT, 1, _key(*name), held.get(name, ""), current.get(name, ""))
            pipeline.execute()
            return True
        return False

    def _is_trusted(self, spell: int | None) -> bool:
        return spell is not None and spell == self._link.spell()


def _put(client: Any, entries: Iterable[tuple[Publication, bytes]]) -> None:
    with client.pipeline(transaction=False) as pipeline:
        for (kind, owner, version, result_id), body in entries:
            pipeline.eval(_SET_UNLESS_OLDER, 1, _key(kind, owner), version, str(result_id), body)
        pipeline.execute()


def _key(kind: str, owner: str) -> str:
    return f"{_PREFIX}{kind}:{owner}"
