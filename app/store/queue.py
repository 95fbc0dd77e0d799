"""The Celery broker. Messages carry job ids only."""

import logging
from collections.abc import Iterable
from typing import Any
from urllib.parse import parse_qs, urlsplit
from uuid import UUID

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from app.store.redis_link import TIMEOUT_S, RedisLink

RUN_JOB_TASK = "feedercast.run_job"
QUEUES = ("interactive", "bulk")

_KEY_PREFIX = "feedercast:celery:"

logger = logging.getLogger(__name__)


def broker_settings(redis_url: str) -> dict[str, Any]:
    return {
        "broker_url": _broker_url(redis_url),
        "broker_transport_options": {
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
        policy = {"max_retries": 1, "interval_start": 0}
        try:
            for job_id in job_ids:
                self._celery.send_task(
                    RUN_JOB_TASK, [str(job_id)], queue=queue, ignore_result=True, retry_policy=policy
                )
        except (OperationalError, RedisError, OSError) as error:
            logger.warning("Jobs wait for the broker: %s", error)

    def empty_queues(self) -> list[str]:
        with self._link.tolerating_failure():
            return [queue for queue in QUEUES if not self._link.client.llen(f"{_KEY_PREFIX}{queue}")]
        return []

    def close(self) -> None:
        self._celery.close()


def _broker_url(redis_url: str) -> str:
    """Celery spells a Unix socket differently from redis-py.

    >>> _broker_url("unix:///run/valkey.sock?db=2")
    'redis+socket:///run/valkey.sock?virtual_host=2'
    """
    parts = urlsplit(redis_url)
    if parts.scheme == "unix":
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={parse_qs(parts.query).get('db', ['0'])[0]}"
    if parts.scheme == "rediss" and "ssl_cert_reqs" not in parts.query:
        # Left to itself, Celery would not check the server's certificate.
        return f"{redis_url}{'&' if parts.query else '?'}ssl_cert_reqs=required"
    return redis_url
