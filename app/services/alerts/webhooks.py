"""What a webhook may be, how its messages are signed (Standard Webhooks), and how its deliveries stand."""

import base64
import hmac
import re
from collections.abc import Sequence
from typing import Annotated

import httpx
from pydantic import ConfigDict, Field, SecretStr, field_validator
from typing_extensions import TypedDict

from app.core.answers import about
from app.core.errors import InvalidInputError
from app.core.settings import Settings
from app.services.common.schemas import Schema
from app.store import deliveries as delivery_store
from app.store.database import Connection

SECRET_PREFIX = "whsec_"
KEY_BYTES = range(24, 65)


class Webhook(Schema):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: str = Field(max_length=2_000, repr=False, description="http or https, to a host in FEEDERCAST_WEBHOOK_HOSTS.")
    secret: SecretStr = Field(description="`whsec_` and the base64 of 24 to 64 random bytes. It is never answered.")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        host_of(url)
        return url

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr) -> SecretStr:
        _key_of(secret.get_secret_value())
        return secret


class DeliveryStatus(TypedDict):
    waiting: Annotated[int, about("Events that the receiver has not yet taken.")]
    oldest_age_s: Annotated[float | None, about("How long the oldest of them has waited.")]
    last_error: Annotated[str | None, about("Why the last attempt to send it failed.")]


def host_of(url: str) -> str:
    """As the HTTP client reads it, since another parser might read another host. No error quotes the URL."""
    try:
        parsed = httpx.URL(url)
        host = parsed.raw_host.decode("ascii").lower()
    except (httpx.InvalidURL, ValueError):
        raise ValueError("this is no URL; write it like https://alarms.example/feedercast") from None
    if parsed.scheme not in ("http", "https") or not host or re.search(r"[\s\\]", url):
        raise ValueError("a webhook's URL is like https://alarms.example/feedercast, with no space or backslash")
    if parsed.userinfo:
        raise ValueError("a webhook's URL holds no user or password; let the receiver check the signature instead")
    if parsed.port is not None and not 0 < parsed.port < 65_536:
        raise ValueError("a webhook's port lies between 1 and 65535")
    return host


def check_webhook(settings: Settings, webhook: Webhook) -> None:
    if refusal := refusal_of(settings, webhook.url):
        raise InvalidInputError(f"webhook.url: {refusal}")


def refusal_of(settings: Settings, url: str) -> str | None:
    if (host := host_of(url)) in settings.webhook_hosts:
        return None
    return f"The host {host!r} is not in FEEDERCAST_WEBHOOK_HOSTS. Add it there and restart, or use a listed host."


def signed_headers(secret: str, message_id: str, time_s: int, body: bytes) -> dict[str, str]:
    digest = hmac.digest(_key_of(secret), f"{message_id}.{time_s}.".encode() + body, "sha256")
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(time_s),
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }


def delivery_status(connection: Connection, rule_ids: Sequence[str] | None = None) -> dict[str, DeliveryStatus]:
    """Of each of these rules, or else of every rule with a webhook."""
    return {
        rule_id: {"waiting": waiting, "oldest_age_s": round(age_s, 1) if waiting else None, "last_error": error}
        for rule_id, (waiting, age_s, error) in delivery_store.backlog(connection, rule_ids).items()
    }


def _key_of(secret: str) -> bytes:
    text = secret.removeprefix(SECRET_PREFIX).rstrip("=")
    try:
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        key = b""
    if not secret.startswith(SECRET_PREFIX) or len(key) not in KEY_BYTES:
        raise ValueError(
            f"a secret is {SECRET_PREFIX} and the base64 of 24 to 64 random bytes, as from `openssl rand -base64 32`"
        )
    return key
