"""Work that comes round again: one row for each kind and owner."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from uuid import UUID

import orjson
from sqlalchemy import delete

from app.store import sums as sum_store
from app.store.database import Connection, run_binary
from app.store.tables import schedules


class Due(NamedTuple):
    kind: str
    owner: str
    every_s: float


def put(
    connection: Connection,
    kind: str,
    owner: str,
    every_s: float | None,
    series_key: int | None = None,
    waits: bool = False,
) -> None:
    """It is due at once or, if it `waits`, once its series has readings. Without a period it is removed."""
    if every_s is None:
        connection.execute(delete(schedules).where(schedules.c.kind == kind, schedules.c.owner == owner))
        return
    query = """
        INSERT INTO schedules (kind, owner, series_key, every_s, awaited_s) VALUES (%s, %s, %s, %s, %s)
        ON CONFLICT (kind, owner) DO UPDATE
        SET every_s = excluded.every_s, awaited_s = excluded.awaited_s, due_s = 0, error = NULL
    """
    run_binary(connection, query, [kind, owner, series_key, every_s, 0 if waits else None])


def await_readings(connection: Connection, kind: str, every_s: float, wanted: Sequence[tuple[str, int, int]]) -> None:
    """For each series' id, key and time: be due once it has a reading from that time on, at the latest."""
    if wanted:
        query = """
            INSERT INTO schedules (kind, every_s, owner, series_key, awaited_s)
            SELECT %s, %s, * FROM unnest(%b::text[], %b::int[], %b::bigint[])
            ON CONFLICT (kind, owner) DO UPDATE
            SET awaited_s = least(schedules.awaited_s, excluded.awaited_s), every_s = excluded.every_s
            WHERE schedules.awaited_s > excluded.awaited_s OR schedules.every_s <> excluded.every_s
        """
        run_binary(connection, query, [kind, every_s, *map(list, zip(*sorted(wanted), strict=True))])


def awaited(connection: Connection, kind: str, owners: Sequence[str]) -> dict[str, int]:
    query = "SELECT owner, awaited_s FROM schedules WHERE kind = %s AND owner = ANY(%b::text[])"
    return dict(run_binary(connection, query, [kind, list(owners)]))


def move_awaited(connection: Connection, kind: str, moves: Sequence[tuple[str, int, int]]) -> None:
    """For each owner, from one time to another, unless someone has moved it back meanwhile."""
    owners, from_s, to_s = map(list, zip(*moves, strict=True))
    # In the order in which `await_readings` locks them.
    query = "SELECT FROM schedules WHERE kind = %s AND owner = ANY(%b::text[]) ORDER BY owner FOR NO KEY UPDATE"
    run_binary(connection, query, [kind, owners])
    query = """
        UPDATE schedules SET awaited_s = to_s
        FROM unnest(%b::text[], %b::bigint[], %b::bigint[]) AS move(owner, from_s, to_s)
        WHERE kind = %s AND schedules.owner = move.owner AND awaited_s = from_s
    """
    run_binary(connection, query, [owners, from_s, to_s, kind])


def lock_due(connection: Connection, now_s: float, limit: int) -> list[Due]:
    """One whose last run is still open is left out, so that a slow fleet cannot pile up work."""
    sum_store.note_extents(connection)
    # A sum's first forecast waits for any of its parts, not for all.
    query = """
        SELECT kind, owner, every_s FROM schedules LEFT JOIN series ON series.key = series_key
        WHERE due_s <= %s AND (awaited_s IS NULL OR last_s >= awaited_s OR (awaited_s = 0 AND first_s IS NOT NULL))
        AND NOT EXISTS (SELECT FROM jobs WHERE jobs.id = job_id AND status IN ('queued', 'running'))
        ORDER BY due_s, owner LIMIT %s FOR UPDATE OF schedules SKIP LOCKED
    """
    return [Due(*row) for row in run_binary(connection, query, [now_s, limit])]


def lock_due_of(connection: Connection, kinds: Sequence[str], now_s: float, limit: int) -> list[Due]:
    """For kinds that await no readings. It reads no other kind's rows, and so can be asked often."""
    query = """
        SELECT kind, owner, every_s FROM schedules WHERE kind = ANY(%b::text[]) AND due_s <= %s
        AND NOT EXISTS (SELECT FROM jobs WHERE jobs.id = job_id AND status IN ('queued', 'running'))
        ORDER BY due_s, owner LIMIT %s FOR UPDATE SKIP LOCKED
    """
    return [Due(*row) for row in run_binary(connection, query, [list(kinds), now_s, limit])]


def note_sent(connection: Connection, kind: str, job_id: UUID, next_due_s: Mapping[str, float]) -> None:
    query = """
        UPDATE schedules SET job_id = %s, due_s = sent.due_s
        FROM unnest(%b::text[], %b::float8[]) AS sent(owner, due_s) WHERE kind = %s AND schedules.owner = sent.owner
    """
    run_binary(connection, query, [job_id, list(next_due_s), list(next_due_s.values()), kind])


def note_outcomes(connection: Connection, kind: str, errors: Mapping[str, dict[str, Any] | None]) -> None:
    query = """
        UPDATE schedules SET error = outcome.error::json
        FROM unnest(%b::text[], %b::text[]) AS outcome(owner, error)
        WHERE kind = %s AND schedules.owner = outcome.owner AND schedules.error::text IS DISTINCT FROM outcome.error
    """
    texts = [error and orjson.dumps(error).decode() for error in errors.values()]
    run_binary(connection, query, [list(errors), texts, kind])


def note_failed_jobs(connection: Connection, job_ids: Sequence[UUID], error: dict[str, Any]) -> None:
    """A job that ends without a result has refreshed none of its owners."""
    if job_ids:
        query = "UPDATE schedules SET error = %s::text::json WHERE job_id = ANY(%b::uuid[])"
        run_binary(connection, query, [orjson.dumps(error).decode(), list(job_ids)])


def count_failing(connection: Connection) -> int:
    """The series and networks whose last refresh of any kind failed."""
    query = """
        SELECT count(DISTINCT (kind = 'state_forecast', owner)) FROM schedules
        WHERE error IS NOT NULL AND kind IN ('forecast', 'cold_load_pickup', 'state_forecast')
    """
    count: int = run_binary(connection, query, [])[0][0]
    return count


def last_error(connection: Connection, kind: str, owner: str) -> dict[str, Any] | None:
    rows = run_binary(connection, "SELECT error FROM schedules WHERE kind = %s AND owner = %s", [kind, owner])
    return rows[0][0] if rows else None
