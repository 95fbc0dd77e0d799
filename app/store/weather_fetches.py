"""The calls to weather providers: which are due, what they cost, and what they brought."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.core.readings import run_starts
from app.core.times import DAY_S, HOUR_S, MINUTE_S
from app.store.database import Connection, run_binary
from app.store.weather import POINT, Points, merged


class Fetch(NamedTuple):
    key: int
    station: str
    task: str
    latitude: float
    longitude: float
    every_s: int
    from_s: int
    fetched_s: int | None
    failures: int


class Spent(NamedTuple):
    minute: float
    hour: float
    day: float
    day_on_history: float


def due(connection: Connection, provider: str, is_history: bool, now_s: int, limit: int) -> list[Fetch]:
    query = """
        SELECT key, id, task, latitude, longitude, every_s, from_s, fetched_s, failures
        FROM weather_fetches JOIN weather_feeds USING (station_key) JOIN weather_stations ON key = station_key
        WHERE provider = %s AND is_active AND (task <> 'forecast') = %s AND due_s <= %s
        ORDER BY failures > 0, due_s, task, key LIMIT %s
    """
    return [Fetch(*row) for row in run_binary(connection, query, [provider, is_history, now_s, limit])]


def lease(connection: Connection, fetches: Sequence[Fetch], until_s: int) -> None:
    query = "UPDATE weather_fetches SET due_s = %s WHERE station_key = ANY(%b::int[]) AND task = %s"
    run_binary(connection, query, [until_s, [fetch.key for fetch in fetches], fetches[0].task])


def succeed(connection: Connection, fetch: Fetch, lease_s: int, from_s: int, due_s: int | None, now_s: int) -> bool:
    """Locks the station. False if the lease was lost, because the station was changed or deleted meanwhile."""
    run_binary(connection, "UPDATE weather_stations SET revision = revision + 1 WHERE key = %s", [fetch.key])
    query = """
        UPDATE weather_fetches SET from_s = %s, due_s = %s, fetched_s = %s, failures = 0, error = NULL
        WHERE station_key = %s AND task = %s AND due_s = %s RETURNING 1
    """
    return bool(run_binary(connection, query, [from_s, due_s, now_s, fetch.key, fetch.task, lease_s]))


def fail(connection: Connection, fetch: Fetch, lease_s: int, due_s: int, error: str) -> None:
    query = """
        UPDATE weather_fetches SET due_s = %s, failures = failures + 1, error = %s
        WHERE station_key = %s AND task = %s AND due_s = %s
    """
    run_binary(connection, query, [due_s, error, fetch.key, fetch.task, lease_s])


def pause(connection: Connection, provider: str, until_s: int, error: str) -> None:
    query = """
        UPDATE weather_fetches SET due_s = %(until)s, error = %(error)s FROM weather_feeds AS feed
        WHERE feed.station_key = weather_fetches.station_key AND provider = %(provider)s AND is_active
            AND due_s < %(until)s
    """
    run_binary(connection, query, {"provider": provider, "until": until_s, "error": error})


def want_runs(connection: Connection, key: int, from_s: int, now_s: int) -> None:
    query = """
        UPDATE weather_fetches SET due_s = %s, from_s = %s WHERE station_key = %s AND task = 'runs' AND due_s IS NULL
    """
    run_binary(connection, query, [now_s, from_s, key])


def spent(connection: Connection, provider: str, now_s: int) -> Spent:
    run_binary(connection, "DELETE FROM weather_calls WHERE provider = %s AND time_s < %s", [provider, now_s - DAY_S])
    query = """
        SELECT sum(weight) FILTER (WHERE time_s >= %s), sum(weight) FILTER (WHERE time_s >= %s), sum(weight),
            sum(weight) FILTER (WHERE is_history)
        FROM weather_calls WHERE provider = %s
    """
    sums = run_binary(connection, query, [now_s - MINUTE_S, now_s - HOUR_S, provider])[0]
    return Spent(*(total or 0.0 for total in sums))


def spend(connection: Connection, provider: str, time_s: int, is_history: bool, weight: float) -> None:
    query = """
        INSERT INTO weather_calls AS old (provider, time_s, is_history, weight) VALUES (%s, %s, %s, %s)
        ON CONFLICT (provider, time_s, is_history) DO UPDATE SET weight = old.weight + excluded.weight
    """
    run_binary(connection, query, [provider, time_s, is_history, weight])


def times_of_issue(connection: Connection, key: int, from_s: int) -> list[int]:
    query = "SELECT DISTINCT issued_s FROM weather_days WHERE station_key = %s AND day >= %s AND is_fetched"
    return [row[0] for row in run_binary(connection, query, [key, from_s // DAY_S])]


def write(connection: Connection, key: int, versions: Mapping[int, Mapping[str, Points]]) -> None:
    """Merge fetched points into a locked station. A day that a user has written stays as it is."""
    days = {}
    for issued_s, variables in versions.items():
        for variable, points in variables.items():
            if len(points):
                for part in np.split(points, run_starts(points["time_s"] // DAY_S)[1:]):
                    days[int(part["time_s"][0]) // DAY_S, variable, issued_s] = part
    if not days:
        return
    places = [list(column) for column in zip(*days, strict=True)]
    run_binary(
        connection, "DELETE FROM weather_digests WHERE station_key = %s AND day = ANY(%b::int[])", [key, places[0]]
    )
    query = """
        SELECT day, variable, issued_s, points
        FROM weather_days JOIN unnest(%b::int[], %b::text[], %b::bigint[]) AS new(day, variable, issued_s)
            USING (day, variable, issued_s)
        WHERE station_key = %s
    """
    for day, variable, issued_s, old in run_binary(connection, query, [*places, key]):
        days[day, variable, issued_s] = merged(np.frombuffer(old, POINT), days[day, variable, issued_s])
    run_binary(
        connection,
        """
        INSERT INTO weather_days AS old (station_key, is_fetched, day, variable, issued_s, points)
        SELECT %s, true, * FROM unnest(%b::int[], %b::text[], %b::bigint[], %b::bytea[])
        ON CONFLICT (station_key, day, variable, issued_s) DO UPDATE SET points = excluded.points WHERE old.is_fetched
        """,
        [key, *places, [points.tobytes() for points in days.values()]],
    )
