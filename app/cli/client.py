"""Calls a running service for the commands that need one."""

import ssl
from functools import cache
from typing import Annotated, Any

import httpx
import typer

from app.core.errors import FeedercastError, UnavailableError
from app.core.settings import load_settings

Url = Annotated[str, typer.Option(envvar="FEEDERCAST_URL", help="The running service. Its key: FEEDERCAST_API_KEY.")]
DEFAULT_URL = "http://127.0.0.1:8000"


@cache
def _tls(trust_env: bool) -> ssl.SSLContext:
    """Loading the certificates costs more than most calls do."""
    return httpx.create_ssl_context(trust_env=trust_env)


class ServiceClient:
    def __init__(self, url: str) -> None:
        key = load_settings().api_key
        self._url = url.rstrip("/")
        self._headers = {"Authorization": f"Bearer {key.get_secret_value()}"} if key else {}

    def call(self, method: str, path: str, *, wait_s: int = 0, **request: Any) -> Any:
        headers = self._headers | ({"Prefer": f"wait={wait_s}"} if wait_s else {})
        # A proxy from the environment cannot reach this machine's loopback.
        is_remote = not self._url.startswith(("http://127.", "http://localhost", "http://[::1]"))
        try:
            answer = httpx.request(
                method,
                self._url + path,
                headers=headers,
                timeout=600,
                trust_env=is_remote,
                verify=_tls(is_remote),
                **request,
            )
        except (httpx.TransportError, httpx.InvalidURL) as error:
            raise UnavailableError(
                f"No service answers at {self._url} ({error}). Start one with `feedercast serve`, or give --url."
            ) from None
        if not answer.is_success:
            is_problem = "problem+json" in answer.headers.get("content-type", "")
            raise FeedercastError(answer.json()["detail"] if is_problem else f"{answer.url} gave {answer.status_code}.")
        return answer.json() if answer.content else None
