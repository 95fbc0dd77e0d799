"""The server decodes a path before it is routed, so an id with an escaped slash would reach another resource."""

from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import error_response
from app.core.errors import InvalidInputError


class RefuseEscapedSlashes:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = (scope.get("raw_path") or b"").lower()
        if scope["type"] == "http" and b"%2f" in path and path.startswith(b"/v1/"):
            error = InvalidInputError("The path has an id with a slash (%2F), and no id may have one. Check the id.")
            return await error_response(scope, error)(scope, receive, send)
        return await self._app(scope, receive, send)
