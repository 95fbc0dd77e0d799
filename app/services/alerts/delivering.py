"""Sends the waiting events to their webhooks. Each rule has a task of its own, so a receiver delays only its rule."""

import asyncio
import logging
import random
import ssl
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx

from app.core.errors import UnavailableError
from app.services.alerts import webhooks
from app.services.common.context import Context
from app.store import deliveries as delivery_store
from app.store.deliveries import Delivery

LOOK_EVERY_S = 0.5
LEASE_MARGIN_S = 3  # after the time limit, to store the outcome
LONGEST_PAUSE_S = 60  # an alert is worth little when late, so a receiver that is back must be found soon
DATABASE_THREADS = 2  # which leaves the pool's other connections to the chores
LOOKUP_THREADS = 256

logger = logging.getLogger(__name__)


def deliver_until(context: Context, stopping: threading.Event) -> None:
    """Safe to run from several schedulers at once, and to cut off at any point."""
    asyncio.run(_Sender(context).run(stopping))


def pause_s(attempt: int) -> float:
    """
    >>> [pause_s(attempt) for attempt in (1, 2, 3, 7, 10_000)]
    [1.0, 2.0, 4.0, 60.0, 60.0]
    """
    return float(min(2 ** min(attempt - 1, 16), LONGEST_PAUSE_S))


class _Sender:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._lease_s = context.settings.webhook_timeout_s + LEASE_MARGIN_S
        self._database_threads = ThreadPoolExecutor(DATABASE_THREADS)
        # The bare transport, as it is the client on top that follows redirects, uses proxies and logs URLs.
        self._transport = httpx.AsyncHTTPTransport(
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=0)
        )

    async def run(self, stopping: threading.Event) -> None:
        loop = asyncio.get_running_loop()
        loop.set_default_executor(ThreadPoolExecutor(LOOKUP_THREADS))  # a name that hangs takes a thread
        async with asyncio.TaskGroup() as tasks:
            while not stopping.is_set():
                with _carrying_on():
                    for delivery in await loop.run_in_executor(self._database_threads, self._claim):
                        tasks.create_task(self._work_off(delivery, stopping))
                await asyncio.sleep(LOOK_EVERY_S)

    async def _work_off(self, first: Delivery, stopping: threading.Event) -> None:
        """A rule's deliveries, until one fails or none is left."""
        loop, due = asyncio.get_running_loop(), [first]
        with _carrying_on():
            while due:
                error = await self._send(due[0])
                if stopping.is_set():
                    return  # the process is ending; the lease runs out, and the event is sent again
                due = await loop.run_in_executor(self._database_threads, self._settle, due[0], error)

    def _claim(self) -> list[Delivery]:
        with self._context.database.transaction() as connection:
            return delivery_store.claim_due(connection, self._lease_s)

    def _settle(self, delivery: Delivery, error: str | None) -> list[Delivery]:
        """Returns the rule's next delivery, claimed, if it may go now."""
        with self._context.database.transaction() as connection:
            if error is None:
                delivery_store.remove(connection, delivery)
                return delivery_store.claim_due(connection, self._lease_s, delivery.rule)
            delivery_store.put_off(connection, delivery, pause_s(delivery.attempt) * random.uniform(0.8, 1), error)
        facts = {"rule": delivery.rule, "attempt": delivery.attempt, "error": error}
        logger.warning("A webhook failed", extra={"facts": facts})
        return []

    async def _send(self, delivery: Delivery) -> str | None:
        """Returns what went wrong, in words of our own: a library's may quote the URL or the answer."""
        settings = self._context.settings
        if delivery.url is None or delivery.secret is None:
            return None  # the rule has given up its webhook
        try:
            if refusal := webhooks.refusal_of(settings, delivery.url):
                return refusal
            headers = {"content-type": "application/json", "user-agent": "Feedercast"} | webhooks.signed_headers(
                delivery.secret, f"msg_{delivery.event_id.hex}", int(time.time()), delivery.body
            )
            # One limit for the whole exchange, since a receiver that dribbles never trips a limit on each read.
            async with asyncio.timeout(settings.webhook_timeout_s):
                request = httpx.Request("POST", delivery.url, headers=headers, content=delivery.body)
                answer = await self._transport.handle_async_request(request)
            await answer.aclose()  # unread
        except TimeoutError:
            return (
                f"The receiver did not answer within {settings.webhook_timeout_s:g} s. Let it answer before it works."
            )
        except Exception as error:
            return _describe(error)
        if answer.is_success:
            return None
        if answer.is_redirect:
            return f"The receiver answered {answer.status_code}, and redirects are not followed. Give the final URL."
        return f"The receiver answered {answer.status_code}. See its log."


def _describe(error: Exception) -> str:
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause:
        return "The receiver's certificate is not trusted. Renew it, or name its authority in SSL_CERT_FILE."
    if isinstance(error, httpx.ConnectError):
        return "The receiver cannot be reached. Check that it runs, and the URL's scheme, host and port."
    return f"The exchange with the receiver broke off ({type(error).__name__}). See its log."


@contextmanager
def _carrying_on() -> Iterator[None]:
    try:
        yield
    except UnavailableError:
        logger.warning("Webhooks wait for the database")
    except Exception:
        logger.exception("Sending webhooks failed")
