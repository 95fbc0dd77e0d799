"""Counts each key's requests in windows of a minute: in Redis for all processes, or in this one while Redis is down."""

import math
import time
from collections import Counter

from limits import RateLimitItemPerMinute
from limits.aio.storage import MemoryStorage, RedisStorage
from limits.aio.strategies import FixedWindowRateLimiter

from app.store.redis_link import RedisLink

WINDOW_S = 60
# A call to Redis for each request would double the cost of a poll, so a process reports this share of a limit at once.
REPORTED_SHARE = 0.001


class RateLimits:
    def __init__(self, link: RedisLink) -> None:
        self._link = link
        storage = RedisStorage(
            "async+redis://",
            implementation="redispy",
            key_prefix="feedercast:rate",
            connection_pool=link.async_pool,  # type: ignore[arg-type]
        )
        self._shared = FixedWindowRateLimiter(storage)
        self._own = FixedWindowRateLimiter(MemoryStorage())
        self._unreported: Counter[str] = Counter()
        self._refused_until_s: dict[str, float] = {}

    async def wait_s(self, key_id: str, requests_per_minute: int) -> int:
        """Counts a request. Returns 0 if it may go on, and else the seconds until the next one may."""
        if (left_s := self._refused_until_s.get(key_id, 0) - time.monotonic()) > 0:
            return math.ceil(left_s)
        self._unreported[key_id] += 1
        if self._unreported[key_id] < requests_per_minute * REPORTED_SHARE:
            return 0
        left_s = await self._report(key_id, requests_per_minute, self._unreported.pop(key_id))
        if left_s:
            self._refused_until_s[key_id] = time.monotonic() + left_s
        return math.ceil(left_s)

    async def _report(self, key_id: str, requests_per_minute: int, count: int) -> float:
        with self._link.tolerating_failure():
            self._link.require_up()
            return await _count(self._shared, key_id, requests_per_minute, count)
        return await _count(self._own, key_id, requests_per_minute, count)


async def _count(limiter: FixedWindowRateLimiter, key_id: str, requests_per_minute: int, count: int) -> float:
    limit = RateLimitItemPerMinute(requests_per_minute)
    if await limiter.hit(limit, key_id, cost=count):
        return 0
    window = await limiter.get_window_stats(limit, key_id)
    # Redis rounds the time that is left to whole seconds.
    return min(max(window.reset_time - time.time(), 0) + 0.5, WINDOW_S)
