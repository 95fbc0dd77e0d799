"""Results that are polled, with their ETags."""

import asyncio
import logging
import re
from collections.abc import Callable, Mapping
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.tables import Format, flat_response, json_response
from app.core.errors import UnavailableError
from app.services.common import publishing
from app.services.common.context import Context
from app.services.common.publishing import Published

CHECK_EVERY_S = 0.1
RETRY_AFTER_S = 0.5
UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "It is still the one that `If-None-Match` names."}}

_POLL = re.compile(r"/v1/series/([^/]+)/forecast")
_POLL_THREADS = CapacityLimiter(40)

logger = logging.getLogger(__name__)


async def keep_cache_trusted(context: Context) -> None:
    while True:
        try:
            if context.cache.doubtful_spell() is not None:
                await asyncio.to_thread(publishing.vouch_for_cache, context)
        except UnavailableError:
            await asyncio.sleep(RETRY_AFTER_S)
        except Exception as error:
            logger.warning("Redis cannot be checked; has `feedercast migrate` run? (%s)", type(error).__name__)
            await asyncio.sleep(RETRY_AFTER_S)
        await asyncio.sleep(CHECK_EVERY_S)


async def in_poll_thread(answer: Callable[[], Response]) -> Response:
    """For a poll that Redis can answer, as the common threads may all be waiting for Postgres."""
    return await to_thread.run_sync(answer, limiter=_POLL_THREADS)


async def find_published(
    context: Context, kind: str, owner: str, load: Callable[[Context, str], Published]
) -> Published:
    return await publishing.cached(context, kind, owner) or await run_in_threadpool(load, context, owner)


def result_response(
    headers: Mapping[str, str],
    result: Published,
    form: Format = "columns",
    as_table: Callable[[bytes], Mapping[str, list[Any]]] | None = None,
) -> Response:
    etag, known = f'"{result.result_id}.{form}"', headers.get("if-none-match", "")
    caching = {"ETag": etag, "Cache-Control": "no-cache"}
    if etag in known or known == "*":
        return Response(status_code=304, headers=caching)
    if as_table is None or form == "columns":
        return json_response(result.body, caching)
    return flat_response(as_table(result.body), form, caching)


class AnswerPolls:
    """The plain poll of a cached forecast, which is most of all traffic, skips routing and validation."""

    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app = app
        self._context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        poll = scope.get("method") == "GET" and not scope["query_string"] and _POLL.fullmatch(scope["path"])
        if poll and (published := await publishing.cached(self._context, publishing.FORECAST, poll[1])):
            scope["route_path"] = "/v1/series/{series_id}/forecast"
            known = dict(scope["headers"]).get(b"if-none-match", b"").decode("latin-1")
            answer = result_response({"if-none-match": known}, published)
        await answer(scope, receive, send)
