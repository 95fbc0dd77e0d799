"""Networks: the file as it came, and what the user has tied to it."""

from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import delete, func, insert, select, update

from app.store.database import Connection, run_binary
from app.store.tables import networks


class NetworkRow(NamedTuple):
    id: str
    digest: str
    summary: dict[str, Any]
    bindings: dict[str, Any]
    schedule: dict[str, Any] | None
    updated_at: datetime


class Notes(NamedTuple):
    """What analyses leave on a network."""

    state_request: dict[str, Any] | None
    fallbacks: dict[str, str] | None


_COLUMNS = [networks.c[name] for name in NetworkRow._fields]


def find(connection: Connection, network_id: str, *, lock: bool = False) -> NetworkRow | None:
    query = select(*_COLUMNS).where(networks.c.id == network_id)
    row = connection.execute(query.with_for_update() if lock else query).first()
    return NetworkRow(*row) if row else None


def find_file(connection: Connection, network_id: str, digest: str) -> bytes | None:
    rows = run_binary(connection, "SELECT file FROM networks WHERE id = %s AND digest = %s", [network_id, digest])
    return rows[0][0] if rows else None


def find_readable(connection: Connection, network_id: str, digest: str) -> tuple[bytes, bool] | None:
    """What the network is read from, and whether that is a conversion of its file."""
    query = "SELECT coalesce(converted, file), converted IS NOT NULL FROM networks WHERE id = %s AND digest = %s"
    rows = run_binary(connection, query, [network_id, digest])
    return (rows[0][0], rows[0][1]) if rows else None


def page(connection: Connection, after: str, limit: int) -> list[NetworkRow]:
    query = select(*_COLUMNS).where(networks.c.id > after).order_by(networks.c.id).limit(limit)
    return [NetworkRow(*row) for row in connection.execute(query)]


def create(connection: Connection, network_id: str, **fields: Any) -> None:
    connection.execute(insert(networks).values(id=network_id, bindings={"bindings": []}, **fields))


def change(connection: Connection, network_id: str, **fields: Any) -> None:
    connection.execute(update(networks).where(networks.c.id == network_id).values(updated_at=func.now(), **fields))


def find_notes(connection: Connection, network_id: str) -> Notes:
    query = select(networks.c.state_request, networks.c.fallbacks).where(networks.c.id == network_id)
    return Notes(*connection.execute(query).first() or (None, None))


def note(connection: Connection, network_id: str, **fields: Any) -> None:
    """No change by a user, so `updated_at` stays."""
    connection.execute(update(networks).where(networks.c.id == network_id).values(**fields))


def remove(connection: Connection, network_id: str) -> None:
    connection.execute(delete(networks).where(networks.c.id == network_id))
