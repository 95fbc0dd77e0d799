"""API keys: make, list and revoke them, and tell who is calling."""

import hashlib
import secrets
from datetime import UTC, datetime
from typing import Any

from app.core.errors import InvalidInputError, NotFoundError
from app.core.times import format_moment
from app.services.access import audit
from app.services.access.actors import Caller
from app.services.access.schemas import ApiKey, KeyRequest, NewApiKey
from app.services.common.context import Context
from app.services.common.schemas import Page
from app.store import keys as key_store
from app.store.keys import KeyRow


def digest_of(key: bytes) -> bytes:
    """A key is 256 random bits, which a slow hash would make no safer."""
    return hashlib.sha256(key).digest()


def stored_callers(context: Context) -> dict[bytes, Caller | None]:
    """By the key's digest. A revoked key stays, as None: revoking the last one must not open the service."""
    with context.database.transaction() as connection:
        rows = key_store.every(connection)
    return {row.digest: None if row.revoked_at else _caller(row) for row in rows}


def create_key(context: Context, request: KeyRequest) -> NewApiKey:
    if request.expires_at and request.expires_at <= datetime.now(UTC):
        raise InvalidInputError(f"expires_at: {format_moment(request.expires_at)} has passed. Give a later time.")
    key_id = secrets.token_hex(6)
    key = f"fc_{key_id}_{secrets.token_urlsafe(32)}"
    with context.database.transaction() as connection:
        row = key_store.create(connection, id=key_id, digest=digest_of(key.encode()), **request.model_dump())
        audit.record(connection, "key", key_id, None, _audited(row))
    return NewApiKey(key=key, **row._asdict())


def list_keys(context: Context) -> Page[ApiKey]:
    with context.database.transaction() as connection:
        return Page(items=[ApiKey(**row._asdict()) for row in key_store.every(connection)], next=None)


def revoke_key(context: Context, key_id: str) -> None:
    with context.database.transaction() as connection:
        if (row := key_store.lock(connection, key_id)) is None:
            raise NotFoundError("There is no key with that id. The list of keys shows their ids.")
        audit.record(
            connection, "key", key_id, _audited(row), _audited(key_store.revoke(connection, key_id)), "revoked"
        )


def _caller(row: KeyRow) -> Caller:
    expires_s = row.expires_at.timestamp() if row.expires_at else None
    return Caller(row.id, row.name, row.scope, row.requests_per_minute, expires_s)


def _audited(row: KeyRow) -> dict[str, Any]:
    return ApiKey(**row._asdict()).model_dump(mode="json", exclude={"id", "created_at"})
