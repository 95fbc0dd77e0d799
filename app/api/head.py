"""HEAD is answered like GET. The server leaves the body out."""

from starlette.types import ASGIApp, Receive, Scope, Send


class AnswerHead:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        # A copy, because the server looks at the method again when it sends.
        as_get = {**scope, "method": "GET", "is_head": True}
        try:
            return await self._app(as_get, receive, send)
        finally:
            scope.update(as_get, method="HEAD")  # the metrics want the route
