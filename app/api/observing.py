"""Gives each request an id, times it, logs it, and turns what nothing else caught into a problem."""

import asyncio
import logging
import random
import re
from time import perf_counter

from fastapi.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import error_response
from app.core import logs
from app.services.common import counters
from app.services.common.context import Context

SEND_TALLIES_EVERY_S = 1.0

_GIVEN_ID = re.compile(rb"[\w.:-]{1,128}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}

logger = logging.getLogger(__name__)


class Observe:
    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app = app
        self._context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started_s, status = perf_counter(), 0
        given = dict(scope["headers"]).get(b"x-request-id")
        request_id = given if given and _GIVEN_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)
        logs.request_id.set(request_id.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:
                raise
            await error_response(scope, error)(scope, receive, send_with_id)
        return self._report(scope, status, perf_counter() - started_s)

    def _report(self, scope: Scope, status: int, span_s: float) -> None:
        # Labels come from a fixed set, so that no caller can make the metrics grow.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = scope.get("route_path") or getattr(scope.get("route"), "path", "other")
        counters.REQUESTS.observe(self._context, span_s, method, route, str(status))
        is_routine = (method in ("GET", "HEAD") and status < 400) or route == "/health/ready"
        if logger.isEnabledFor(level := logging.DEBUG if is_routine else logging.INFO):
            facts = {"method": method, "path": scope["path"][:300], "status": status, "caller": scope.get("caller")}
            logger.log(level, "Request answered", extra={"facts": facts | {"seconds": round(span_s, 4)}})


async def send_tallies(context: Context) -> None:
    while True:
        await asyncio.sleep(SEND_TALLIES_EVERY_S)
        await run_in_threadpool(context.tallies.send)
