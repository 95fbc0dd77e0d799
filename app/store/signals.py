"""Passing news through Redis: which processes are alive, and which jobs have just ended."""

from collections.abc import AsyncIterator, Iterable
from uuid import UUID

from app.store.redis_link import TIMEOUT_S, RedisLink

_ALIVE = "feedercast:alive"
_JOB_ENDED = "feedercast:job-ended"
ALIVE_FOR_S = 10


class Signals:
    def __init__(self, link: RedisLink) -> None:
        self._link = link

    def report_alive(self, names: Iterable[str]) -> None:
        with self._link.tolerating_failure():
            now_s = self._now_s()
            self._link.client.zadd(_ALIVE, dict.fromkeys(names, now_s))
            self._link.client.zremrangebyscore(_ALIVE, 0, now_s - ALIVE_FOR_S)

    def report_gone(self, names: Iterable[str]) -> None:
        with self._link.tolerating_failure():
            self._link.client.zrem(_ALIVE, *names)

    def alive(self) -> list[str] | None:
        """None if Redis does not answer."""
        with self._link.tolerating_failure():
            names = self._link.client.zrangebyscore(_ALIVE, self._now_s() - ALIVE_FOR_S, "+inf")
            return [name.decode() for name in names]
        return None

    def report_ended(self, job_id: UUID) -> None:
        with self._link.tolerating_failure():
            self._link.client.publish(_JOB_ENDED, str(job_id))

    async def ended_jobs(self) -> AsyncIterator[str]:
        """Job ids as they end, until Redis fails."""
        with self._link.tolerating_failure():
            async with self._link.async_client.pubsub(ignore_subscribe_messages=True) as subscription:
                await subscription.subscribe(_JOB_ENDED)
                while True:
                    if message := await subscription.get_message(timeout=TIMEOUT_S / 2):
                        yield message["data"].decode()

    def _now_s(self) -> int:
        # Redis' own clock, so that the machines need not agree on the time.
        return int(self._link.client.time()[0])
