"""Stored forecasts."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Row, select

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


class PastErrorsRow(NamedTuple):
    id: UUID
    series_key: int
    content: bytes


def hold_series(connection: Connection, keys: Sequence[int]) -> set[int]:
    """Keep these series from being deleted until the transaction ends. Returns those that still exist."""
    query = "SELECT key FROM series WHERE key = ANY(%b::int[]) ORDER BY id FOR KEY SHARE"
    return {row[0] for row in run_binary(connection, query, [list(keys)])}


def save(connection: Connection, rows: Sequence[ForecastRow]) -> None:
    if rows:
        run_binary(
            connection,
            """
            INSERT INTO forecasts
                (id, series_key, origin_s, end_s, issued_at, model, published, content, past_errors_id)
            SELECT * FROM unnest(
                %b::uuid[], %b::int[], %b::bigint[], %b::bigint[], %b::timestamptz[], %b::text[], %b::boolean[],
                %b::bytea[], %b::uuid[]
            )
            """,
            [list(column) for column in zip(*rows, strict=True)],
        )


def find_content(connection: Connection, forecast_id: UUID) -> bytes | None:
    rows = run_binary(connection, "SELECT content FROM forecasts WHERE id = %s", [forecast_id])
    return rows[0][0] if rows else None


def keep_past_errors(connection: Connection, rows: Sequence[PastErrorsRow]) -> None:
    if rows:
        query = """
            INSERT INTO past_errors (id, series_key, content) SELECT * FROM unnest(%b::uuid[], %b::int[], %b::bytea[])
            ON CONFLICT (id) DO UPDATE SET used_at = now() WHERE past_errors.used_at < now() - interval '1 hour'
        """
        run_binary(connection, query, [list(column) for column in zip(*sorted(set(rows)), strict=True)])


def find_with_past_errors(connection: Connection, ids: Sequence[UUID]) -> dict[UUID, tuple[bytes, bytes | None]]:
    query = """
        SELECT forecasts.id, forecasts.content, past_errors.content
        FROM forecasts LEFT JOIN past_errors ON past_errors.id = past_errors_id WHERE forecasts.id = ANY(%b::uuid[])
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
