"""Who may call the service. Every path needs a key unless it is listed here."""

import re
from collections.abc import Sequence

from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.keyring import Keyring, is_loopback
from app.api.problems import problem_response
from app.core.errors import SetupError
from app.services.access import keys
from app.services.access import schemas as key_schemas
from app.services.access.actors import WITHOUT_KEY, Actor, Caller, acting
from app.services.access.limiting import Limiter
from app.services.common.context import Context
from app.services.common.schemas import Problem

_PUBLIC_PATHS = {"/", "/docs", "/openapi.json", "/health/live", "/health/ready", "/ping"}
_PUBLIC_FOLDERS = ("/dashboard/", "/static-offline-docs/")
_INGESTS = re.compile(r"/v1(/(series|weather)/[^/]+)?/readings|/api/v2/write")


def needed_scope(method: str, path: str) -> key_schemas.Scope | None:
    if path in _PUBLIC_PATHS or path.startswith(_PUBLIC_FOLDERS):
        return None
    if path.startswith(("/v1/keys", "/v1/audit")):
        return "admin"
    if method == "POST" and _INGESTS.fullmatch(path):
        return "ingest"
    return "read" if method in ("GET", "HEAD") else "write"


def require_safe_bind(host: str, context: Context) -> None:
    if not is_loopback(host) and context.settings.api_key is None and not keys.stored_callers(context):
        raise SetupError(
            f"No API key is defined, so the service will not listen on {host}. Set FEEDERCAST_API_KEY, "
            "run `feedercast keys create`, or use --host 127.0.0.1."
        )


def _identify(scope: Scope, headers: dict[bytes, bytes], caller: Caller) -> None:
    scope["caller"], scope["is_admin"] = caller.id, caller.may("admin")
    forwarded_for = None
    if b"x-forwarded-for" in headers:
        # Each proxy appends, so the end is what counts.
        hops = b", ".join(value for name, value in scope["headers"] if name == b"x-forwarded-for")
        forwarded_for = hops[-256:].decode("latin-1")
    acting.set(Actor(caller, scope["client"][0] if scope.get("client") else None, forwarded_for))


class RequireKey:
    def __init__(self, app: ASGIApp, keyring: Keyring, limiter: Limiter, origins: Sequence[str]) -> None:
        self._app = app
        self._keyring = keyring
        self._origins = {origin.encode() for origin in origins}
        self._limiter = limiter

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
            _identify(scope, headers, WITHOUT_KEY)
            return self._refusal_of_foreign_page(headers)
        if caller is None:
            detail = "Send a valid key, neither expired nor revoked, as `Authorization: Bearer KEY`."
            problem = Problem.of(401, "unauthorized", detail)
            return problem_response(problem, {"WWW-Authenticate": "Bearer"})
        _identify(scope, headers, caller)
        if not caller.may(needed):
            detail = f"This needs a key with the scope {needed}, and yours has {caller.scope}."
            return problem_response(Problem.of(403, "forbidden", detail))
        return await self._refusal_of_excess(caller)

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

    async def _refusal_of_excess(self, caller: Caller) -> Response | None:
        if not (wait_s := await self._limiter.wait_s(caller)):
            return None
        detail = f"This key may make {caller.requests_per_minute:,} requests a minute. Slow down."
        return problem_response(Problem.of(429, "rate_limited", detail), {"Retry-After": str(wait_s)})
