"""The latest faults of live feeds, in Redis. One that recurs is counted, so it cannot crowd out the others."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from app.core.errors import UnavailableError
from app.store.redis_link import RedisLink

KEPT = 1_000

_KEYS = [f"feedercast:feed-faults:{part}" for part in ("times", "facts", "counts")]
_NOTE = """
for at = 3, #ARGV, 3 do
    redis.call('ZADD', KEYS[1], ARGV[1], ARGV[at])
    redis.call('HSET', KEYS[2], ARGV[at], ARGV[at + 1])
    redis.call('HINCRBY', KEYS[3], ARGV[at], ARGV[at + 2])
end
for _, name in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1 - ARGV[2])) do
    redis.call('ZREM', KEYS[1], name)
    redis.call('HDEL', KEYS[2], name)
    redis.call('HDEL', KEYS[3], name)
end
"""


def note(link: RedisLink, now_s: float, faults: Sequence[Mapping[str, Any]]) -> None:
    """Each has a `reason`, a `series` and a `count`."""
    entries = [(f"{it['reason']} {it['series'] or ''}", orjson.dumps(it), it["count"]) for it in faults[:KEPT]]
    with link.tolerating_failure():
        link.client.eval(_NOTE, len(_KEYS), *_KEYS, now_s, KEPT, *(part for entry in entries for part in entry))


def latest(link: RedisLink) -> list[dict[str, Any]]:
    with link.tolerating_failure(), link.client.pipeline() as pipeline:
        pipeline.zrevrange(_KEYS[0], 0, -1).hgetall(_KEYS[1]).hgetall(_KEYS[2])
        names, facts, counts = pipeline.execute()
        return [orjson.loads(facts[name]) | {"count": int(counts.get(name, 0))} for name in names if name in facts]
    raise UnavailableError("Redis, which holds this list, does not answer. Try again shortly, or see the API's log.")
