"""The log of events.

Keys are drawn before the commit, so a reader that followed them would skip a slow transaction's event. Readers follow
`position` instead, which an event gets once it is committed. Writers therefore never wait for each other.
"""

import uuid
from datetime import UTC, datetime
from typing import NamedTuple

from app.core.answers import to_json
from app.core.times import format_moment
from app.store.database import Connection, lock, run_binary

EXPIRED_AT_ONCE = 2_000

_HEAD = "greatest((SELECT max(position) FROM events), (SELECT max(position) FROM expired_events), 0)"


class Event(NamedTuple):
    position: int
    type: str
    body: bytes


def add(connection: Connection, event_type: str, rule_id: str | None, data: object) -> int:
    """Returns the event's key."""
    now = datetime.now(UTC)
    body = to_json({"type": event_type, "timestamp": format_moment(now), "data": data})
    query = "INSERT INTO events (id, type, rule, created_at, body) VALUES (%s, %s, %s, now(), %s) RETURNING key"
    return int(run_binary(connection, query, [uuid.uuid4(), event_type, rule_id, body])[0][0])


def add_publication(connection: Connection, kind: str, owners: list[str]) -> None:
    add(connection, f"{kind}.published", None, {"subjects": sorted(owners)})


def place_new(connection: Connection) -> int:
    """Give the committed events their positions. Returns the last position."""
    if run_binary(connection, "SELECT key FROM events WHERE position IS NULL LIMIT 1", []):
        lock(connection, "events")  # held to the commit, so positions become visible in their order
        # Counting on from the clock keeps a restored backup from using again the positions that listeners have seen.
        query = f"""
            UPDATE events
            SET position = number + greatest({_HEAD}, (extract(epoch FROM now()) * 1000)::bigint)
            FROM (SELECT key, row_number() OVER (ORDER BY key) AS number FROM events WHERE position IS NULL) AS fresh
            WHERE events.key = fresh.key
        """
        run_binary(connection, query, [])
    return int(run_binary(connection, f"SELECT {_HEAD}", [])[0][0])


def between(connection: Connection, after: int, through: int, limit: int) -> list[Event]:
    query = "SELECT position, type, body FROM events WHERE position > %s AND position <= %s ORDER BY position LIMIT %s"
    return [Event(*row) for row in run_binary(connection, query, [after, through, limit])]


def expired_after(connection: Connection, position: int) -> dict[str, int]:
    """The types that have lost an event after `position`, each with the last position lost."""
    rows = run_binary(connection, "SELECT type, position FROM expired_events WHERE position > %s", [position])
    return {row[0]: row[1] for row in rows}


def expire_some(connection: Connection, age_s: float, publication_age_s: float) -> int:
    """An event that waits for its delivery stays, however old."""
    query = f"""
        WITH gone AS (
            DELETE FROM events WHERE key = ANY(ARRAY(
                SELECT key FROM events
                WHERE position IS NOT NULL AND NOT EXISTS (SELECT FROM deliveries WHERE event_key = events.key)
                AND created_at < now() - make_interval(secs => CASE WHEN type LIKE '%%.published' THEN %s ELSE %s END)
                LIMIT {EXPIRED_AT_ONCE} FOR UPDATE SKIP LOCKED
            )) RETURNING type, position
        ), noted AS (
            INSERT INTO expired_events (type, position) SELECT type, max(position) FROM gone GROUP BY type ORDER BY type
            ON CONFLICT (type) DO UPDATE SET position = greatest(expired_events.position, excluded.position)
        )
        SELECT count(*) FROM gone
    """
    return int(run_binary(connection, query, [float(publication_age_s), float(age_s)])[0][0])
