"""The outlook and live accuracy of every series, kept small so that the whole fleet can be sorted."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

import orjson
from sqlalchemy import Select, and_, func, select

from app.store.database import Connection, run_binary
from app.store.series import matching
from app.store.tables import accuracies, outlooks, schedules, series


class OutlookRow(NamedTuple):
    series_key: int
    end_s: int
    issued_at: datetime
    exceedance: float | None
    limit_use_pct: float | None
    summary: dict[str, Any]


class Standing(NamedTuple):
    id: str
    definition: dict[str, Any]
    last_s: int | None
    summary: dict[str, Any] | None
    end_s: int | None
    scored_until_s: int | None
    error_sums: list[float] | None
    error: dict[str, Any] | None


class PublishedSpan(NamedTuple):
    """The time in which a forecast was the published one."""

    forecast_id: UUID
    start_s: int
    end_s: int
    error_sums: list[float] | None


def save_outlooks(connection: Connection, rows: Sequence[OutlookRow]) -> None:
    if rows:
        query = """
            INSERT INTO outlooks (series_key, end_s, issued_at, exceedance, limit_use_pct, summary)
            SELECT * FROM unnest(
                %b::int[], %b::bigint[], %b::timestamptz[], %b::float8[], %b::float8[], %b::text[]::json[]
            )
            ON CONFLICT (series_key) DO UPDATE SET end_s = excluded.end_s, issued_at = excluded.issued_at,
                exceedance = excluded.exceedance, limit_use_pct = excluded.limit_use_pct, summary = excluded.summary
        """
        flat = [(*row[:-1], orjson.dumps(row.summary).decode()) for row in rows]
        run_binary(connection, query, [list(column) for column in zip(*flat, strict=True)])


def nearest_their_limits(
    connection: Connection, tags: Mapping[str, str], text: str, now_s: float, offset: int, limit: int
) -> tuple[list[Standing], int]:
    """A page, and the number of series that match."""
    is_current = func.coalesce(outlooks.c.end_s > now_s, False)
    order = (
        is_current.desc(),
        outlooks.c.exceedance.desc().nulls_last(),
        outlooks.c.limit_use_pct.desc().nulls_last(),
        series.c.id,
    )
    query = _standings().where(*matching(tags, text)).order_by(*order).offset(offset).limit(limit)
    total = connection.scalar(select(func.count()).select_from(series).where(*matching(tags, text)))
    return [Standing._make(row) for row in connection.execute(query)], total or 0


def with_limits(connection: Connection, tags: Mapping[str, str], text: str) -> list[Standing]:
    query = _standings().where(series.c.definition.has_key("limits"), *matching(tags, text)).order_by(series.c.id)
    return [Standing._make(row) for row in connection.execute(query)]


def standing_of(connection: Connection, series_key: int) -> Standing:
    return Standing._make(connection.execute(_standings().where(series.c.key == series_key)).one())


def freshness(connection: Connection) -> tuple[float, int, int]:
    """Of scheduled series with readings: the oldest forecast's age, and how many are overdue and failing."""
    query = """
        SELECT coalesce(max(age_s), 0), count(*) FILTER (WHERE age_s IS NULL OR age_s > 2 * every_s), count(error)
        FROM schedules JOIN series ON key = series_key LEFT JOIN outlooks USING (series_key),
        LATERAL (SELECT extract(epoch FROM now() - issued_at)::float8 AS age_s) AS age
        WHERE kind = 'forecast' AND last_s IS NOT NULL
    """
    oldest_s, overdue, failing = run_binary(connection, query, [])[0]
    return oldest_s, overdue, failing


def published_spans(connection: Connection, series_key: int, since_s: int) -> list[PublishedSpan]:
    query = """
        SELECT id, origin_s, least(end_s, lead(origin_s) OVER (ORDER BY origin_s, issued_at)), error_sums
        FROM forecasts WHERE series_key = %s AND published AND end_s > %s ORDER BY origin_s, issued_at
    """
    return [PublishedSpan(*row) for row in run_binary(connection, query, [series_key, since_s])]


def save_error_sums(connection: Connection, forecast_id: UUID, sums: list[float]) -> None:
    run_binary(connection, "UPDATE forecasts SET error_sums = %b WHERE id = %s", [sums, forecast_id])


def save_accuracy(connection: Connection, series_key: int, scored_until_s: int, sums: list[float]) -> None:
    query = """
        INSERT INTO accuracies (series_key, scored_until_s, error_sums) VALUES (%s, %s, %b)
        ON CONFLICT (series_key) DO UPDATE
        SET scored_until_s = excluded.scored_until_s, error_sums = excluded.error_sums
    """
    run_binary(connection, query, [series_key, scored_until_s, sums])


def _standings() -> Select[Any]:
    refresh = and_(schedules.c.kind == "forecast", schedules.c.owner == series.c.id)
    return select(
        *series.c["id", "definition", "last_s"],
        *outlooks.c["summary", "end_s"],
        *accuracies.c["scored_until_s", "error_sums"],
        schedules.c.error,
    ).select_from(series.outerjoin(outlooks).outerjoin(accuracies).outerjoin(schedules, refresh))
