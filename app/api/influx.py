"""Errors in the shape that InfluxDB's clients read, wherever on the way to the route they arise."""

import orjson
from fastapi import Response
from pydantic import BaseModel
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import MEDIA_TYPE, error_response

WRITE_PATH = "/api/v2/write"

_CODES = {
    400: "invalid",
    401: "unauthorized",
    403: "forbidden",
    405: "method not allowed",
    413: "request too large",
    415: "unsupported media type",
    429: "too many requests",
    503: "unavailable",
}


class InfluxError(BaseModel):
    code: str
    message: str


def influx_error(status: int, message: str) -> Response:
    # Every client drops a batch after a 400, and nothing that got a 422 could succeed later.
    status = 400 if status == 422 else status
    error = InfluxError(code=_CODES.get(status, "internal error"), message=message)
    return Response(error.model_dump_json(), status, media_type="application/json")


class InfluxErrors:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != WRITE_PATH:
            return await self._app(scope, receive, send)
        held: Message = {}

        async def send_reshaped(message: Message) -> None:
            if (b"content-type", MEDIA_TYPE.encode()) in message.get("headers", ()):
                held.update(message)
            elif held:
                response = influx_error(held["status"], orjson.loads(message["body"])["detail"])
                response.raw_headers += [pair for pair in held["headers"] if not pair[0].startswith(b"content-")]
                await response(scope, receive, send)
            else:
                await send(message)

        try:
            return await self._app(scope, receive, send_reshaped)
        except Exception as error:
            return await error_response(scope, error)(scope, receive, send_reshaped)
