"""Stored forecasts."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Row, select

from app.store import partitions
from app.store.database import Connection, run_binary
from app.store.tables import forecasts


class ForecastRow(NamedTuple):
    id: UUID
    series_key: int
    origin_s: int
    end_s: int
    issued_at: datetime
    model: str
    published: bool
    content: bytes
    past_errors_id: UUID
    distribution: bytes


class PastErrorsRow(NamedTuple):
    id: UUID
    series_key: int
    content: bytes


def hold_series(connection: Connection, keys: Sequence[int]) -> set[int]:
    """Keep these series from being deleted until the transaction ends. Returns those that still exist."""
    query = "SELECT key FROM series WHERE key = ANY(%b::int[]) ORDER BY id FOR KEY SHARE"
    return {row[0] for row in run_binary(connection, query, [list(keys)])}


def save(connection: Connection, rows: Sequence[ForecastRow]) -> None:
    """The caller holds their series."""
    if not rows:
        return
    newest_s = max(time.time(), *(row.issued_at.timestamp() for row in rows))
    columns = dict(zip(ForecastRow._fields, map(list, zip(*rows, strict=True)), strict=True))
    query = f"""
        WITH apart AS (
            INSERT INTO {partitions.place_for(connection, "distributions", newest_s)} (id, issued_at, content)
            SELECT * FROM unnest(%(id)b::uuid[], %(issued_at)b::timestamptz[], %(distribution)b::bytea[])
        )
        INSERT INTO {partitions.place_for(connection, "forecasts", newest_s)}
            (id, series_key, origin_s, end_s, issued_at, model, published, content, past_errors_id)
        SELECT * FROM unnest(
            %(id)b::uuid[], %(series_key)b::int[], %(origin_s)b::bigint[], %(end_s)b::bigint[],
            %(issued_at)b::timestamptz[], %(model)b::text[], %(published)b::boolean[], %(content)b::bytea[],
            %(past_errors_id)b::uuid[]
        )
    """
    run_binary(connection, query, columns)


def forget(connection: Connection, series_key: int) -> None:
    query = """
        WITH gone AS (DELETE FROM forecasts WHERE series_key = %s RETURNING id)
        DELETE FROM distributions WHERE id = ANY(ARRAY(SELECT id FROM gone))
    """
    run_binary(connection, query, [series_key])


def find_content(connection: Connection, forecast_id: UUID) -> bytes | None:
    return find_contents(connection, [forecast_id]).get(forecast_id)


def find_contents(connection: Connection, ids: Sequence[UUID]) -> dict[UUID, bytes]:
    query = f"SELECT wanted, content FROM unnest(%b::uuid[]) AS wanted CROSS JOIN {by_id('forecasts', 'wanted')}"
    return dict(run_binary(connection, query, [list(ids)]))


def by_id(table: str, column: str) -> str:
    """SQL to join. The planner cannot know that ids are unique across partitions, and might read all of them."""
    return f"LATERAL (SELECT * FROM {table} WHERE id = {column} LIMIT 1) AS {table}"


def keep_past_errors(connection: Connection, rows: Sequence[PastErrorsRow]) -> None:
    """Most are stored already, and are not sent again."""
    query = """
        WITH touched AS (
            UPDATE past_errors SET used_at = now() WHERE id = ANY(ARRAY(
                SELECT id FROM past_errors WHERE id = ANY(%(ids)b::uuid[]) AND used_at < now() - interval '1 hour'
                ORDER BY id FOR UPDATE
            )) RETURNING id
        )
        SELECT id FROM touched UNION ALL
        SELECT id FROM past_errors WHERE id = ANY(%(ids)b::uuid[]) AND used_at >= now() - interval '1 hour'
    """
    new = {row.id: row for row in rows}
    for (stored_id,) in run_binary(connection, query, {"ids": list(new)}):
        del new[stored_id]
    if new:
        query = """
            INSERT INTO past_errors (id, series_key, content) SELECT * FROM unnest(%b::uuid[], %b::int[], %b::bytea[])
            ON CONFLICT (id) DO NOTHING
        """
        run_binary(connection, query, [list(column) for column in zip(*sorted(new.values()), strict=True)])


def find_whole(connection: Connection, ids: Sequence[UUID]) -> dict[UUID, tuple[bytes, bytes | None, bytes | None]]:
    """Each forecast, with its distribution and its past errors unless those have expired."""
    query = f"""
        SELECT wanted, forecasts.content, distributions.content, past_errors.content
        FROM unnest(%b::uuid[]) AS wanted CROSS JOIN {by_id("forecasts", "wanted")}
        LEFT JOIN {by_id("distributions", "wanted")} ON true LEFT JOIN past_errors ON past_errors.id = past_errors_id
    """
    return {row[0]: row[1:] for row in run_binary(connection, query, [list(ids)])}


def newest_of_series(connection: Connection, series_key: int, before: datetime | None, limit: int) -> list[Row[Any]]:
    query = (
        select(forecasts.c.id, forecasts.c.origin_s, forecasts.c.issued_at, forecasts.c.model, forecasts.c.published)
        .where(forecasts.c.series_key == series_key)
        .order_by(forecasts.c.issued_at.desc())
        .limit(limit)
    )
    return list(connection.execute(query if before is None else query.where(forecasts.c.issued_at < before)))
