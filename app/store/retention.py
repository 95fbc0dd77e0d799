"""Deletes what has been kept long enough, a bounded number of rows at a time."""

from collections.abc import Callable

from app.store.database import Connection, Database, run_binary
from app.store.forecasts import by_id

ROWS_AT_ONCE = 2_000

_OLD = "now() - make_interval(secs => %(age_s)s)"
_EXPIRED = {
    "jobs": f"parent_id IS NULL AND created_at < {_OLD} AND finished_at < {_OLD}",
    "past_errors": f"""used_at < {_OLD} AND id NOT IN (
        SELECT past_errors_id FROM publications CROSS JOIN {by_id("forecasts", "result_id")}
        WHERE past_errors_id IS NOT NULL
    )""",
    # A series never returns to an earlier revision. A sum's revision is not the one in its row.
    "fits": f"""fitted_at < {_OLD} OR EXISTS (
        SELECT FROM series WHERE key = series_key AND series.revision > fits.revision AND NOT definition ? 'sum_of'
    )""",
    "audit_entries": f"time < {_OLD}",
    "alerts": f"cleared_at < {_OLD}",
    "idempotency_keys": f"created_at < {_OLD}",
}


def repeat(database: Database, delete: Callable[[Connection], int]) -> None:
    """Until nothing is left, in a transaction each time."""
    deleted = ROWS_AT_ONCE
    while deleted == ROWS_AT_ONCE:
        with database.transaction() as connection:
            deleted = delete(connection)


def delete_some(connection: Connection, table: str, age_s: float) -> int:
    query = f"""
        DELETE FROM {table} WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM {table} WHERE {_EXPIRED[table]} LIMIT {ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED
        )) RETURNING 1
    """
    return len(run_binary(connection, query, {"age_s": float(age_s)}))


def delete_some_issued(connection: Connection, table: str, before_s: float, in_partitions: bool) -> int:
    """Forecasts or distributions that are not published."""
    rows = table if in_partitions else f"ONLY {table}"
    query = f"""
        DELETE FROM {rows} WHERE id = ANY(ARRAY(
            SELECT id FROM {rows} WHERE issued_at < to_timestamp(%s) AND id NOT IN (SELECT result_id FROM publications)
            LIMIT {ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED
        )) RETURNING 1
    """
    return len(run_binary(connection, query, [float(before_s)]))


def series_with_readings_before(connection: Connection, time_s: int) -> list[str]:
    return [row[0] for row in run_binary(connection, "SELECT id FROM series WHERE first_s < %s", [time_s])]
