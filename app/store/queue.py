"""The Celery broker. Messages carry job ids only."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

import redis
from celery import Celery
from kombu.exceptions import OperationalError

from app.store.redis_link import TIMEOUT_S, RedisLink
from app.store.redis_url import sync_options

RUN_JOB_TASK = "feedercast.run_job"
QUEUES = ("urgent", "interactive", "analysis", "scheduled", "bulk")

_KEY_PREFIX = "feedercast:celery:"


def broker_settings(redis_url: str) -> dict[str, Any]:
    given = sync_options(redis_url)
    return {
        "broker_transport": "app.store.broker_transport:Transport",
        "broker_url": given.get("host") or given.get("path"),  # only for the log
        "broker_transport_options": {
            "redis_url": redis_url,
            "global_keyprefix": _KEY_PREFIX,
            "socket_connect_timeout": TIMEOUT_S,
        },
        "task_serializer": "json",
        "accept_content": ["json"],
        "task_ignore_result": True,
    }


class Queue:
    def __init__(self, redis_url: str, link: RedisLink) -> None:
        self._link = link
        self._celery = Celery(set_as_current=False)
        self._celery.conf.update(broker_settings(redis_url))
        self._celery.conf.broker_transport_options |= {"max_retries": 0, "socket_timeout": TIMEOUT_S}

    def send(self, job_ids: Iterable[UUID], queue: str) -> None:
        """Messages that cannot be sent now are sent later by the sweep."""
        with self._link.tolerating_failure(), self._celery.producer_pool.acquire(block=True) as producer:
            self._link.require_up()  # only now, as the wait for a producer may have outlasted Redis
            try:
                for job_id in job_ids:
                    self._celery.send_task(
                        RUN_JOB_TASK, [str(job_id)], queue=queue, ignore_result=True, retry=False, producer=producer
                    )
            except OperationalError as error:
                raise redis.ConnectionError(str(error)) from error

    def empty_queues(self) -> list[str]:
        with self._link.tolerating_failure():
            return [queue for queue in QUEUES if not self._link.client.llen(f"{_KEY_PREFIX}{queue}")]
        return []

    def close(self) -> None:
        self._celery.close()
