"""API keys: make, list and revoke them, and tell who is calling."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import get_args

from app.core.errors import NotFoundError
from app.services.access.schemas import ApiKey, KeyRequest, NewApiKey, Scope
from app.services.common.context import Context
from app.services.common.schemas import Page
from app.store import keys as key_store

SCOPES = get_args(Scope)


@dataclass(frozen=True)
class Caller:
    id: str
    scope: str
    requests_per_minute: int | None = None

    def may(self, scope: Scope) -> bool:
        return SCOPES.index(self.scope) >= SCOPES.index(scope)


def digest_of(key: bytes) -> bytes:
    """A key is 256 random bits, which a slow hash would make no safer."""
    return hashlib.sha256(key).digest()


def stored_callers(context: Context) -> dict[bytes, Caller | None]:
    """By the key's digest. A revoked key stays, as None: revoking the last one must not open the service."""
    with context.database.transaction() as connection:
        rows = key_store.every(connection)
    return {row.digest: None if row.revoked_at else Caller(row.id, row.scope, row.requests_per_minute) for row in rows}


def create_key(context: Context, request: KeyRequest) -> NewApiKey:
    key_id = secrets.token_hex(6)
    key = f"fc_{key_id}_{secrets.token_urlsafe(32)}"
    with context.database.transaction() as connection:
        row = key_store.create(connection, id=key_id, digest=digest_of(key.encode()), **request.model_dump())
    return NewApiKey(key=key, **row._asdict())


def list_keys(context: Context) -> Page[ApiKey]:
    with context.database.transaction() as connection:
        return Page(items=[ApiKey(**row._asdict()) for row in key_store.every(connection)], next=None)


def revoke_key(context: Context, key_id: str) -> None:
    with context.database.transaction() as connection:
        if not key_store.revoke(connection, key_id):
            raise NotFoundError("There is no key with that id. The list of keys shows their ids.")
