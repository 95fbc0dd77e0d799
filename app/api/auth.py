"""Who may call the service."""

import hmac
import ipaddress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import problem_response
from app.errors import SetupError
from app.services.schemas.jobs import Problem
from app.settings import Settings


def require_safe_bind(host: str, settings: Settings) -> None:
    if settings.api_key is None and not _is_loopback(host):
        raise SetupError(
            f"No API key is defined, so the service will not listen on {host}. Set FEEDERCAST_API_KEY, "
            "or use --host 127.0.0.1."
        )


class RequireKey:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._expected = settings.api_key and f"Bearer {settings.api_key.get_secret_value()}".encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        if self._expected and scope["type"] == "http" and scope["path"].startswith("/v1"):
            given = Headers(scope=scope).get("authorization", "").encode("latin-1")
            if not hmac.compare_digest(given, self._expected):
                problem = Problem.of(401, "unauthorized", "Send a valid key as `Authorization: Bearer KEY`.")
                answer = problem_response(problem, {"WWW-Authenticate": "Bearer"})
        await answer(scope, receive, send)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
