"""Who may call the service. Every path needs a key unless it is listed here."""

import math
import re
import time
from collections.abc import Sequence

from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.keyring import Keyring, is_loopback
from app.api.problems import problem_response
from app.core.errors import SetupError
from app.services.access import keys
from app.services.access import schemas as key_schemas
from app.services.access.keys import Caller
from app.services.common.context import Context
from app.services.common.schemas import Problem

_PUBLIC_PATHS = {"/", "/docs", "/openapi.json", "/health/live", "/health/ready", "/ping"}
_PUBLIC_FOLDERS = ("/dashboard/", "/static-offline-docs/")


def needed_scope(method: str, path: str) -> key_schemas.Scope | None:
    if path in _PUBLIC_PATHS or path.startswith(_PUBLIC_FOLDERS):
        return None
    if path.startswith("/v1/keys"):
        return "admin"
    return "read" if method in ("GET", "HEAD") else "write"


def require_safe_bind(host: str, context: Context) -> None:
    if not is_loopback(host) and context.settings.api_key is None and not keys.stored_callers(context):
        raise SetupError(
            f"No API key is defined, so the service will not listen on {host}. Set FEEDERCAST_API_KEY, "
            "run `feedercast keys create`, or use --host 127.0.0.1."
        )


class RequireKey:
    def __init__(self, app: ASGIApp, keyring: Keyring, origins: Sequence[str]) -> None:
        self._app = app
        self._keyring = keyring
        self._origins = {origin.encode() for origin in origins}
        self._allowances: dict[str, tuple[float, float]] = {}  # requests left, and when that was

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and (needed := needed_scope(scope["method"], scope["path"])):
            refusal = await self._refusal(scope, needed)
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, scope: Scope, needed: key_schemas.Scope) -> Response | None:
        headers: dict[bytes, bytes] = dict(scope["headers"])
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        is_key = scheme.lower() in (b"bearer", b"token")  # InfluxDB's clients say Token
        caller = await self._keyring.caller_with(key.strip()) if is_key else None
        if caller is None and await self._keyring.is_open():
            scope["caller"], scope["is_admin"] = "local", True
            return self._refusal_of_foreign_page(headers)
        if caller is None:
            problem = Problem.of(401, "unauthorized", "Send a valid key as `Authorization: Bearer KEY`.")
            return problem_response(problem, {"WWW-Authenticate": "Bearer"})
        scope["caller"], scope["is_admin"] = caller.id, caller.may("admin")
        if not caller.may(needed):
            detail = f"This needs a key with the scope {needed}, and yours has {caller.scope}."
            return problem_response(Problem.of(403, "forbidden", detail))
        return self._refusal_of_excess(caller)

    def _refusal_of_foreign_page(self, headers: dict[bytes, bytes]) -> Response | None:
        """A browser names the page that makes a request; a page that rebinds its own name to loopback shows in Host."""
        host, origin = headers.get(b"host", b"localhost"), headers.get(b"origin")
        is_own = origin == b"http://" + host if origin else headers.get(b"sec-fetch-site") != b"cross-site"
        name = re.sub(rb":\d*$", b"", host).strip(b"[]").decode("latin-1").lower()
        if is_loopback(name) and (is_own or origin in self._origins):
            return None
        detail = (
            "Without an API key the service answers only to a loopback name and its own pages. "
            "Define a key, or list the page in FEEDERCAST_CORS_ORIGINS."
        )
        return problem_response(Problem.of(403, "foreign_origin", detail))

    def _refusal_of_excess(self, caller: Caller) -> Response | None:
        """A token bucket that holds a minute's requests."""
        if (rate := caller.requests_per_minute) is None:
            return None
        now_s = time.monotonic()
        left, then_s = self._allowances.get(caller.id, (rate, now_s))
        left = min(left + (now_s - then_s) * rate / 60, rate)
        self._allowances[caller.id] = (left - (left >= 1), now_s)
        if left >= 1:
            return None
        problem = Problem.of(429, "rate_limited", f"This key may make {rate:,} requests a minute. Slow down.")
        return problem_response(problem, {"Retry-After": str(math.ceil((1 - left) * 60 / rate))})
