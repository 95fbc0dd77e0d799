"""Counts that all processes add to, on whatever machine. If Redis loses them they restart, as Prometheus expects."""

import threading
from collections import defaultdict

import orjson

from app.store.redis_link import RedisLink

_KEY = "feedercast:tallies"

Name = tuple[str, ...]


class Tallies:
    def __init__(self, link: RedisLink) -> None:
        self._link = link
        self._lock = threading.Lock()
        self._unsent: defaultdict[Name, float] = defaultdict(float)

    def add(self, name: Name, amount: float = 1) -> None:
        with self._lock:
            self._unsent[name] += amount

    def send(self) -> None:
        with self._link.tolerating_failure(), self._link.client.pipeline() as pipeline:
            with self._lock:
                unsent, self._unsent = self._unsent, defaultdict(float)
            for name, amount in unsent.items():
                pipeline.hincrbyfloat(_KEY, orjson.dumps(name), amount)
            pipeline.execute()

    def totals(self) -> dict[Name, float]:
        with self._link.tolerating_failure():
            return {tuple(orjson.loads(name)): float(sum_) for name, sum_ in self._link.client.hgetall(_KEY).items()}
        return {}
