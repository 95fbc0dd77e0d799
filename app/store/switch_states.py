"""What has been reported of each switch and branch. Writers hold the lock on the network's row."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from app.store.database import Connection, run_binary

REPORTS_KEPT = 200  # for each element


class Report(NamedTuple):
    element: str  # its mRID if it has one, which outlasts a new export
    time: datetime
    closed: bool | None  # None: as the file has it
    stated_time: datetime  # later than `time` if the sender's clock ran ahead


def newest(connection: Connection, network_id: str, until: datetime | None = None) -> list[Report]:
    """One for each element."""
    query = """
        SELECT DISTINCT ON (element) element, time, closed, stated_time FROM switch_states
        WHERE network_id = %s AND time <= coalesce(%s::timestamptz, 'infinity') ORDER BY element, time DESC
    """
    return [Report(*row) for row in run_binary(connection, query, [network_id, until])]


def history(connection: Connection, network_id: str) -> list[Report]:
    """The oldest first."""
    query = "SELECT element, time, closed, stated_time FROM switch_states WHERE network_id = %s ORDER BY time, element"
    return [Report(*row) for row in run_binary(connection, query, [network_id])]


def add(connection: Connection, network_id: str, reports: Sequence[Report]) -> None:
    """Of two for one element and time, the later in order stands."""
    if not reports:
        return
    query = """
        INSERT INTO switch_states (network_id, element, time, closed, stated_time)
        SELECT %s, * FROM unnest(%b::text[], %b::timestamptz[], %b::bool[], %b::timestamptz[])
        ON CONFLICT (network_id, element, time)
        DO UPDATE SET closed = excluded.closed, stated_time = excluded.stated_time
    """
    columns = [list(column) for column in zip(*{each[:2]: each for each in reports}.values(), strict=True)]
    run_binary(connection, query, [network_id, *columns])
    # Of a run of equal reports, the first says since when it holds, and the last what comes too late.
    query = """
        DELETE FROM switch_states USING (
            SELECT element, time, is_repeat,
                count(*) FILTER (WHERE NOT is_repeat) OVER (PARTITION BY element ORDER BY time DESC) AS age
            FROM (
                SELECT element, time, coalesce(closed = lag(closed) OVER run AND closed = lead(closed) OVER run, false)
                FROM switch_states WHERE network_id = %s AND element = ANY(%b::text[])
                WINDOW run AS (PARTITION BY element ORDER BY time)
            ) AS marked(element, time, is_repeat)
        ) AS aged
        WHERE network_id = %s AND switch_states.element = aged.element AND switch_states.time = aged.time
        AND (is_repeat OR age > %s)
    """
    run_binary(connection, query, [network_id, columns[0], network_id, REPORTS_KEPT])


def forget(connection: Connection, network_id: str, elements: Sequence[str]) -> None:
    if elements:
        query = "DELETE FROM switch_states WHERE network_id = %s AND element = ANY(%b::text[])"
        run_binary(connection, query, [network_id, list(elements)])
