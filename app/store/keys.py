"""API keys. Only a digest of each is kept."""

from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import func, insert, select, update

from app.store.database import Connection
from app.store.tables import api_keys


class KeyRow(NamedTuple):
    id: str
    digest: bytes
    name: str
    scope: str
    requests_per_minute: int
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None


def create(connection: Connection, **fields: Any) -> KeyRow:
    return KeyRow._make(connection.execute(insert(api_keys).values(fields).returning(api_keys)).one())


def every(connection: Connection) -> list[KeyRow]:
    return [KeyRow(*row) for row in connection.execute(select(api_keys).order_by(api_keys.c.created_at))]


def lock(connection: Connection, key_id: str) -> KeyRow | None:
    row = connection.execute(select(api_keys).where(api_keys.c.id == key_id).with_for_update()).first()
    return KeyRow(*row) if row else None


def revoke(connection: Connection, key_id: str) -> KeyRow:
    moment = func.coalesce(api_keys.c.revoked_at, func.now())
    statement = update(api_keys).where(api_keys.c.id == key_id).values(revoked_at=moment)
    return KeyRow._make(connection.execute(statement.returning(api_keys)).one())
