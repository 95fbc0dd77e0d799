"""Which result each series or network publishes. Postgres holds the truth; `cache` holds the polled copy."""

from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import delete

from app.store import events
from app.store.database import Connection, run_binary
from app.store.forecasts import by_id
from app.store.tables import publications


class Publication(NamedTuple):
    kind: str
    owner: str
    version: str  # sorts by age
    result_id: UUID


def hold(connection: Connection, kind: str, candidates: Sequence[Publication]) -> dict[str, str]:
    """Lock what each owner publishes, and return its version. An empty one is a placeholder for `offer` to fill."""
    query = """
        INSERT INTO publications (kind, version, owner, result_id)
        SELECT %s, '', * FROM unnest(%b::text[], %b::uuid[])
        ON CONFLICT (kind, owner) DO UPDATE SET version = publications.version RETURNING owner, version
    """
    owners, result_ids = zip(*sorted((each.owner, each.result_id) for each in candidates), strict=True)
    return dict(run_binary(connection, query, [kind, list(owners), list(result_ids)]))


def find_spans(
    connection: Connection, kind: str, owners: Sequence[str]
) -> list[tuple[str, int | None, int | None, bytes | None]]:
    """For each owner, a forecast's origin and end, or else the result's JSON."""
    query = f"""
        SELECT owner, origin_s, end_s, body FROM publications LEFT JOIN {by_id("forecasts", "result_id")} ON true
        WHERE kind = %s AND owner = ANY(%b::text[])
    """
    return run_binary(connection, query, [kind, list(owners)]) if owners else []


def offer(connection: Connection, candidates: Sequence[tuple[Publication, bytes | None]]) -> set[UUID]:
    """Publish each candidate that is newer than what stands. Returns the results that were taken."""
    if not candidates:
        return set()
    rows = run_binary(
        connection,
        """
        INSERT INTO publications (kind, owner, version, result_id, body)
        SELECT * FROM unnest(%b::text[], %b::text[], %b::text[], %b::uuid[], %b::bytea[])
        ON CONFLICT (kind, owner) DO UPDATE
        SET version = excluded.version, result_id = excluded.result_id, body = excluded.body
        WHERE publications.version < excluded.version
        RETURNING result_id, kind, owner
        """,
        [list(column) for column in zip(*sorted((*each, body) for each, body in candidates), strict=True)],
    )
    for kind in sorted({row[1] for row in rows}):
        events.add_publication(connection, kind, [row[2] for row in rows if row[1] == kind])
    return {row[0] for row in rows}


def find_with_content(connection: Connection, kind: str, owners: Sequence[str]) -> list[tuple[Publication, bytes]]:
    query = f"""
        SELECT kind, owner, version, result_id, coalesce(body, content)
        FROM publications LEFT JOIN {by_id("forecasts", "result_id")} ON true
        WHERE kind = %s AND owner = ANY(%b::text[])
    """
    return [(Publication(*row[:-1]), row[-1]) for row in run_binary(connection, query, [kind, list(owners)])]


def find_result_ids(connection: Connection, kind: str, owners: Sequence[str]) -> list[UUID]:
    query = "SELECT result_id FROM publications WHERE kind = %s AND owner = ANY(%b::text[])"
    return [row[0] for row in run_binary(connection, query, [kind, list(owners)])]


def find_version(connection: Connection, kind: str, owner: str) -> str | None:
    rows = run_binary(connection, "SELECT version FROM publications WHERE kind = %s AND owner = %s", [kind, owner])
    return rows[0][0] if rows else None


def all_versions(connection: Connection) -> dict[tuple[str, str], str]:
    rows = run_binary(connection, "SELECT kind, owner, version FROM publications", [])
    return {(kind, owner): version for kind, owner, version in rows}


def open_writes(connection: Connection) -> set[str]:
    """The transactions that have changed a publication and not ended."""
    query = """
        SELECT virtualtransaction FROM pg_locks
        WHERE relation = to_regclass('publications') AND mode = 'RowExclusiveLock' AND granted
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    """
    return {row[0] for row in run_binary(connection, query, [])}


def withdraw(connection: Connection, kind: str, owner: str) -> None:
    connection.execute(delete(publications).where(publications.c.kind == kind, publications.c.owner == owner))
