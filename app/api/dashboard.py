"""Serves the dashboard's static files."""

from importlib.resources import files

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import Scope

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        if not path.endswith((".html", ".js", ".css", ".svg", "LICENSE")):
            raise HTTPException(404)
        response = await super().get_response(path, scope)
        # Asking each time keeps an old script from meeting a new API.
        response.headers.update({"Content-Security-Policy": CONTENT_SECURITY_POLICY, "Cache-Control": "no-cache"})
        return response


def serve_dashboard(app: FastAPI) -> None:
    static = _Files(directory=str(files("app.dashboard")))

    async def page(request: Request) -> Response:
        return await static.get_response("index.html", request.scope)

    app.add_route("/", page, include_in_schema=False)
    app.mount("/dashboard", static)
