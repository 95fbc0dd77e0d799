"""Sends a request, and sends it again where that is safe."""

import json
import random
import re
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any
from urllib.parse import quote
from uuid import UUID, uuid4

import httpx

from feedercast_client.errors import FeedercastError, ServiceError, UnreachableError, UsageError, error_from
from feedercast_client.times import in_utc, iso_duration

FIRST_PAUSE_S = 0.5
LONGEST_PAUSE_S = 30
LONGEST_RETRY_AFTER_S = 120
CONNECT_TIMEOUT_S = 10

_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1")


def path_of(template: str, *ids: object) -> str:
    for each in ids:
        # The service decodes before it routes, so even a quoted slash would lead to another route.
        if not isinstance(each, str | UUID) or "/" in str(each) or not str(each).strip("."):
            raise UsageError(f"{each!r} is not an id. Give text that starts with a letter or digit and has no slash.")
    return template.format(*(quote(str(each), safe="") for each in ids))


def as_json(value: object) -> Any:
    """For what the json module does not know."""
    if isinstance(value, datetime):
        return in_utc(value, "The request").isoformat()
    if isinstance(value, date | UUID):
        return str(value)
    if isinstance(value, timedelta):
        return iso_duration(value)
    for method in ("tolist", "to_list"):  # numpy and pandas, polars
        if hasattr(value, method):
            return getattr(value, method)()
    raise UsageError(f"A {type(value).__name__} cannot be sent. Give numbers, text, times, lists and dicts.")


class Transport:
    def __init__(self, url: str, key: str | None, retries: int, timeout_s: float, verify: ssl.SSLContext | bool):
        address = _checked_address(url)
        self.url = str(address).rstrip("/")
        self._key = (key or "").strip()
        if not re.fullmatch("[ -~]*", self._key):  # httpx would quote it in its complaint
            raise UsageError("The API key holds a line break or a character outside ASCII. Copy it again.")
        self._retries = retries
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {self._key}"} if self._key else {},
            timeout=httpx.Timeout(timeout_s, connect=min(timeout_s, CONNECT_TIMEOUT_S)),
            verify=verify,
            trust_env=not _LOOPBACK.fullmatch(address.host),  # a proxy cannot reach this machine's loopback
        )

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, Any] | None = None,
        body: object = None,
        headers: Mapping[str, str | None] | None = None,
    ) -> httpx.Response:
        """`body` is bytes, or else goes as JSON."""
        request = self._build(method.upper(), path, params or {}, body, headers or {})
        is_repeatable = _make_repeatable(request, path.partition("?")[0])
        has_arrived = False
        for attempt in count():
            failure: FeedercastError
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                is_untouched, asked_s = isinstance(error, _NEVER_SENT), 0.0
                has_arrived |= not is_untouched
                failure = self._unreachable(request, error, has_arrived)
            else:
                if response.is_success or response.status_code == 304:
                    return response
                failure = self.error_for(response)
                if response.status_code not in (429, 502, 503, 504):
                    raise failure
                # Only a 429 is certain to have changed nothing.
                is_untouched, asked_s = response.status_code == 429, _retry_after_s(response)
                has_arrived |= not is_untouched
            if attempt >= self._retries or not (is_repeatable or is_untouched) or asked_s > LONGEST_RETRY_AFTER_S:
                break
            time.sleep(max(asked_s, min(FIRST_PAUSE_S * 2**attempt, LONGEST_PAUSE_S) * random.uniform(0.75, 1)))
        failure.idempotency_key = request.headers.get("Idempotency-Key")
        raise failure

    def error_for(self, response: httpx.Response) -> ServiceError:
        # A gateway's error page may repeat the request's headers.
        text = response.text.replace(self._key, "[key]") if self._key else response.text
        request_id = response.headers.get("X-Request-ID")
        with suppress(ValueError, KeyError, TypeError):
            return error_from(json.loads(text), request_id)
        said = response.headers.get("Location") or " ".join(text.split())[:200] or response.reason_phrase
        detail = f"The answer from {self.url} is not Feedercast's ({said}). Check the address, and any proxy."
        return error_from({"status": response.status_code, "code": "foreign_answer", "detail": detail}, request_id)

    def _build(
        self, method: str, path: str, params: Mapping[str, Any], body: object, headers: Mapping[str, str | None]
    ) -> httpx.Request:
        if not re.fullmatch(r"/(?!/)[^\x00-\x1f\x7f]*", path):  # a whole address would take the key elsewhere
            raise UsageError(f"{path!r} is not a path of the service. Give one like /v1/models.")
        sent = httpx.Headers({name: value for name, value in headers.items() if value is not None})
        if body is not None and not isinstance(body, bytes):
            body = _encoded(body)
            sent.setdefault("Content-Type", "application/json")
        query = json.loads(_encoded({name: value for name, value in params.items() if value is not None}))
        url = httpx.URL(path).copy_merge_params(query) if query else path
        return self._http.build_request(method, url, content=body, headers=sent)

    def _unreachable(self, request: httpx.Request, cause: Exception, has_arrived: bool) -> UnreachableError:
        may_have_acted = has_arrived and request.method not in ("GET", "HEAD")
        advice = "It may have been carried out: look first." if may_have_acted else "Is the service running there?"
        error = UnreachableError(
            f"{self.url} did not answer {request.method} {request.url.path} ({cause or type(cause).__name__}). {advice}"
        )
        error.may_have_acted = may_have_acted
        return error


def _checked_address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and not (address.userinfo or address.query):
            return address
    raise UsageError("The address must be like http://localhost:8000, with no password or query. Pass a key as key=.")


def _encoded(body: object) -> bytes:
    try:
        return json.dumps(body, default=as_json, allow_nan=False, separators=(",", ":")).encode()
    except UsageError:
        raise
    except (TypeError, ValueError) as error:
        raise UsageError(f"The request cannot be sent as JSON ({error}). Give None for a missing number.") from None


def _make_repeatable(request: httpx.Request, path: str) -> bool:
    """Adds an Idempotency-Key where the service honours one, and tells whether a second arrival does no harm."""
    if request.method == "POST" and path.startswith("/v1/") and path.rstrip("/") != "/v1/keys":
        request.headers.setdefault("Idempotency-Key", str(uuid4()))
        return True
    if request.method == "PUT":
        # The second would fail its own condition, or no longer report what the first had dropped.
        is_conditional = "If-Match" in request.headers or "If-None-Match" in request.headers
        return not is_conditional and "drop_misfits" not in request.url.params
    return request.method in ("GET", "HEAD")


def _retry_after_s(response: httpx.Response) -> float:
    advice = response.headers.get("Retry-After", "")
    if advice.isdecimal():
        return float(advice)
    with suppress(ValueError, TypeError):
        return float((parsedate_to_datetime(advice) - datetime.now(UTC)).total_seconds())
    return 0
