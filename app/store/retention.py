"""Deletes what has been kept long enough, a bounded number of rows at a time."""

from app.store.database import Connection, run_binary

ROWS_AT_ONCE = 2_000

_OLD = "now() - make_interval(secs => %(age_s)s)"
_EXPIRED = {
    "jobs": f"parent_id IS NULL AND created_at < {_OLD} AND finished_at < {_OLD}",
    "forecasts": f"issued_at < {_OLD} AND id NOT IN (SELECT result_id FROM publications)",
    "past_errors": f"""used_at < {_OLD} AND NOT EXISTS (
        SELECT FROM publications JOIN forecasts ON forecasts.id = result_id WHERE past_errors_id = past_errors.id
    )""",
    "alerts": f"cleared_at < {_OLD}",
    "idempotency_keys": f"created_at < {_OLD}",
}


def delete_some(connection: Connection, table: str, age_s: float) -> int:
    query = f"""
        DELETE FROM {table} WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM {table} WHERE {_EXPIRED[table]} LIMIT {ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED
        )) RETURNING 1
    """
    return len(run_binary(connection, query, {"age_s": float(age_s)}))


def series_with_readings_before(connection: Connection, time_s: int) -> list[str]:
    return [row[0] for row in run_binary(connection, "SELECT id FROM series WHERE first_s < %s", [time_s])]
