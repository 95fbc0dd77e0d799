"""Idempotency-Key: a POST that is sent again gets its first answer."""

import hashlib
import re
from contextlib import suppress

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.core.errors import UnavailableError
from app.services.common.context import Context
from app.services.common.faults import Fault, InvalidFieldsError
from app.services.jobs import idempotency

_KEY_PATTERN = "^[ -~]{1,255}$"
_KEPT_HEADERS = ("content-type", "location", "content-location", "retry-after")

KEY_PARAMETER = {
    "name": "Idempotency-Key",
    "in": "header",
    "required": False,
    "description": "For a day, the same request with the same key gets the first answer and starts nothing new.",
    "schema": {"type": "string", "pattern": _KEY_PATTERN},
}


def takes_idempotency_key(method: str, path: str) -> bool:
    """A new API key is never stored, so it cannot be told twice."""
    return method == "POST" and path.startswith("/v1/") and path != "/v1/keys"


class ReplayAnswers:
    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app = app
        self._context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # The server may start a request from within the context of the one before it on the same connection.
        idempotency.assigned_job_id.set(None)
        applies = scope["type"] == "http" and takes_idempotency_key(scope["method"], scope["path"])
        if not applies or (key := Headers(scope=scope).get("idempotency-key")) is None:
            return await self._app(scope, receive, send)
        if not re.fullmatch(_KEY_PATTERN, key):
            fault = Fault(detail="use 1 to 255 printable ASCII characters, such as a UUID.", header="Idempotency-Key")
            raise InvalidFieldsError(f"{fault.header}: {fault.detail}", [fault])
        request = Request(scope, receive)
        body = await request.body()
        first = await run_in_threadpool(
            lambda: idempotency.claim(self._context, scope["caller"], key, _fingerprint(request, body))
        )
        # A caller who now waits for the job is better served by its result than by the 202 again.
        if first.status and not (first.status == 202 and "prefer" in request.headers):
            headers = {**(first.headers or {}), "Idempotent-Replayed": "true"}
            return await Response(first.body, first.status, headers)(scope, receive, send)
        idempotency.assigned_job_id.set(first.job_id)
        start, *parts = await self._answer(scope, body, receive)
        kept = {name: value for name, value in Headers(raw=start["headers"]).items() if name in _KEPT_HEADERS}
        content = b"".join(part.get("body", b"") for part in parts)
        with suppress(UnavailableError):
            await run_in_threadpool(
                idempotency.settle, self._context, scope["caller"], key, start["status"], kept, content
            )
        for message in (start, *parts):
            await send(message)
        return None

    async def _answer(self, scope: Scope, body: bytes, receive: Receive) -> list[Message]:
        unread: list[Message] = [{"type": "http.request", "body": body}]
        messages: list[Message] = []

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        async def collect(message: Message) -> None:
            messages.append(message)

        await self._app(scope, receive_again, collect)
        return messages


def _fingerprint(request: Request, body: bytes) -> bytes:
    # A client draws a new boundary for each attempt.
    _, _, boundary = request.headers.get("content-type", "").partition("boundary=")
    digest = hashlib.sha256(ascii((request.scope["path"], request.scope["query_string"])).encode())
    digest.update(body.replace(boundary.strip('"').encode("latin-1"), b"") if boundary else body)
    return digest.digest()
