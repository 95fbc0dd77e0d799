"""Which result each series currently publishes. Postgres holds the truth; `cache` holds the copy that is polled."""

from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import delete, select

from app.store.database import Connection, run_binary
from app.store.tables import publications


class Publication(NamedTuple):
    kind: str
    owner: str
    version: str  # sorts by age
    result_id: UUID


def offer(connection: Connection, candidates: Sequence[Publication]) -> set[UUID]:
    """Publish each candidate that is newer than what stands. Returns the results that were taken."""
    if not candidates:
        return set()
    rows = run_binary(
        connection,
        """
        INSERT INTO publications (kind, owner, version, result_id)
        SELECT * FROM unnest(%b::text[], %b::text[], %b::text[], %b::uuid[])
        ON CONFLICT (kind, owner) DO UPDATE SET version = excluded.version, result_id = excluded.result_id
        WHERE publications.version < excluded.version
        RETURNING result_id
        """,
        [list(column) for column in zip(*sorted(candidates), strict=True)],
    )
    return {row[0] for row in rows}


def find(connection: Connection, kind: str, owner: str) -> Publication | None:
    query = select(publications).where(publications.c.kind == kind, publications.c.owner == owner)
    row = connection.execute(query).first()
    return Publication(*row) if row else None


def all_versions(connection: Connection) -> dict[tuple[str, str], str]:
    rows = run_binary(connection, "SELECT kind, owner, version FROM publications", [])
    return {(kind, owner): version for kind, owner, version in rows}


def withdraw(connection: Connection, kind: str, owner: str) -> None:
    connection.execute(delete(publications).where(publications.c.kind == kind, publications.c.owner == owner))
