"""The outlook and live accuracy of every series, kept small so that the whole fleet can be sorted."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Select, and_, any_, bindparam, func, select
from sqlalchemy.dialects.postgresql import ARRAY

from app.core.time_grid import Grid
from app.core.times import parse_time_s
from app.store.database import Connection, run_binary
from app.store.schedules import count_failing
from app.store.series import matching
from app.store.tables import Name, accuracies, outlooks, schedules, series


class OutlookRow(NamedTuple):
    series_key: int
    end_s: int
    issued_at: datetime
    exceedance: float | None
    limit_use_pct: float | None
    summary: dict[str, Any]


class SeriesState(NamedTuple):
    key: int
    id: str
    step_s: int
    definition: dict[str, Any]
    last_s: int | None
    summary: dict[str, Any] | None
    end_s: int | None
    scored_until_s: int | None
    error_sums: list[float] | None
    error: dict[str, Any] | None
    phase_s: int = 0

    @property
    def grid(self) -> Grid:
        return Grid.of(self.step_s, self.phase_s, self.definition.get("timezone"))

    @property
    def last_time_s(self) -> int | None:
        """`last_s` as a true time."""
        return self.grid.outer_s(self.last_s) if self.phase_s and self.last_s is not None else self.last_s

    @property
    def origin_s(self) -> int | None:
        return parse_time_s(self.summary["origin"]) if self.summary else None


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


def states(
    connection: Connection,
    tags: Mapping[str, str],
    text: str = "",
    ids: Sequence[str] | None = None,
    *,
    limited: bool = False,
) -> list[SeriesState]:
    """In the order of ids. With `limited`, only those whose definition may hold a limit."""
    query = _states().where(*matching(tags, text)).order_by(series.c.id)
    if ids is not None:
        query = query.where(series.c.id == any_(bindparam("ids", list(ids), ARRAY(Name))))
    if limited:
        query = query.where(series.c.definition.has_key("limits") | series.c.definition.has_key("transformer"))
    return [SeriesState._make(row) for row in connection.execute(query)]


def freshness(connection: Connection) -> tuple[float, int, int]:
    """Of scheduled series with readings: the oldest forecast's age, and how many are overdue. Then all that fail."""
    query = """
        SELECT coalesce(max(age_s), 0), count(*) FILTER (WHERE age_s IS NULL OR age_s > 2 * every_s)
        FROM schedules JOIN series ON key = series_key LEFT JOIN outlooks USING (series_key),
        LATERAL (SELECT extract(epoch FROM now() - issued_at)::float8 AS age_s) AS age
        WHERE kind = 'forecast' AND last_s IS NOT NULL
    """
    oldest_s, overdue = run_binary(connection, query, [])[0]
    return oldest_s, overdue, count_failing(connection)


def _states() -> Select[Any]:
    forecast, pickup = schedules.alias(), schedules.alias()
    joined = series.outerjoin(outlooks).outerjoin(accuracies)
    for kind, schedule in (("forecast", forecast), ("cold_load_pickup", pickup)):
        joined = joined.outerjoin(schedule, and_(schedule.c.kind == kind, schedule.c.owner == series.c.id))
    return select(
        *series.c["key", "id", "step_s", "definition", "last_s"],
        *outlooks.c["summary", "end_s"],
        *accuracies.c["scored_until_s", "error_sums"],
        func.coalesce(forecast.c.error, pickup.c.error),
        series.c.phase_s,
    ).select_from(joined)
