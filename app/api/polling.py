"""Results that are polled, with their ETags."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.tables import Format, flat_response, json_response
from app.services.common import publishing
from app.services.common.context import Context
from app.services.common.publishing import Published

UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "It is still the one that `If-None-Match` names."}}

_POLL = re.compile(r"/v1/series/([^/]+)/forecast")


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
