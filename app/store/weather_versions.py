"""Reads no more of a station's versions than is needed, and thins old ones.

A past day has a digest for each variable: its observations, and the newest version of each point. A write deletes the
digests of its days, and a day without them is read in full, so they change the cost of a read and never its meaning.
"""

from collections import defaultdict
from enum import IntEnum

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.times import HOUR_S
from app.store.database import Connection, run_binary
from app.store.weather import POINT, Points

ISSUED_POINT = np.dtype([("time_s", "<i8"), ("span_s", "<i4"), ("value", "<f8"), ("issued_s", "<i8")])
KEPT_EVERY_S = 6 * HOUR_S  # what was known at these times of the UTC day outlasts thinning


class Thinned(IntEnum):
    NOTHING = 0
    FETCHED = 1
    ALL = 2


def read(
    connection: Connection,
    key: int,
    days: range,
    issued_until_s: int,
    *,
    first_origin_s: int,
    newest_from_day: int,
    all_from_day: int,
) -> dict[str, Points]:
    """Points by variable, in order of day. They are right for origins from `first_origin_s` on.

    Versions that an observation replaces may be left out before `newest_from_day`, and those that a newer version
    replaces before `all_from_day`.
    """
    digests = run_binary(
        connection,
        """
        SELECT day, variable, CASE WHEN day < %s THEN points ELSE points || observed_over END,
               newest_issued_s <= %s AND (is_hourly OR day < %s)
        FROM weather_digests WHERE station_key = %s AND day >= %s AND day < %s
        """,
        [newest_from_day, first_origin_s, newest_from_day, key, days.start, min(days.stop, all_from_day)],
    )
    digested = {row[0] for row in digests} - {row[0] for row in digests if not row[3]}
    chunks: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
    for day, variable, points, _ in digests:
        if day in digested:
            chunks[variable][day] = points
    rest = [day for day in days if day not in digested]
    for (variable, day), whole in _whole_days(connection, key, rest, issued_until_s).items():
        chunks[variable][day] = whole.tobytes()
    return {
        variable: np.frombuffer(b"".join(by_day[day] for day in sorted(by_day)), ISSUED_POINT)
        for variable, by_day in sorted(chunks.items())
    }


def observed_until_day(connection: Connection, key: int, days: range) -> int | None:
    """The last of the days with an observation, of the variable whose observations end first."""
    query = """
        SELECT min(day) FROM (
            SELECT max(day) AS day FROM weather_days
            WHERE station_key = %s AND day >= %s AND day < %s AND issued_s = -1 GROUP BY variable
        ) AS lasts
    """
    day: int | None = run_binary(connection, query, [key, days.start, days.stop])[0][0]
    return day


def station_keys(connection: Connection) -> list[int]:
    return [row[0] for row in run_binary(connection, "SELECT key FROM weather_stations ORDER BY key", [])]


def digest_some(connection: Connection, key: int, before_day: int, most_days: int) -> int:
    """Returns how many days got their digests."""
    _lock(connection, key)
    # Steps from one stored day to the next, so as not to pass over every version.
    query = """
        WITH RECURSIVE stored(day) AS (
            SELECT min(day) FROM weather_days WHERE station_key = %s
            UNION ALL
            SELECT (SELECT min(day) FROM weather_days WHERE station_key = %s AND day > stored.day)
            FROM stored WHERE day < %s
        )
        SELECT day FROM stored
        WHERE day < %s AND day NOT IN (SELECT day FROM weather_digests WHERE station_key = %s) LIMIT %s
    """
    days = [row[0] for row in run_binary(connection, query, [key, key, before_day, before_day, key, most_days])]
    whole = _whole_days(connection, key, days, np.iinfo(np.int64).max)
    if rows := [(variable, day, *_digest(points)) for (variable, day), points in whole.items()]:
        run_binary(
            connection,
            """
            INSERT INTO weather_digests (station_key, variable, day, newest_issued_s, is_hourly, points, observed_over)
            SELECT %s, * FROM unnest(%b::text[], %b::int[], %b::bigint[], %b::boolean[], %b::bytea[], %b::bytea[])
            """,
            [key, *map(list, zip(*rows, strict=True))],
        )
    return len(days)


def thin_some(connection: Connection, key: int, before_day: int, which: Thinned, most_days: int) -> int:
    """Delete a version's day where later versions of the same six hours replace all of it. Returns the days done.

    The newest version of every point stays, so the digests and the station's revision hold.
    """
    _lock(connection, key)
    query = "SELECT DISTINCT day FROM weather_digests WHERE station_key = %s AND day < %s AND thinned < %s LIMIT %s"
    days = [row[0] for row in run_binary(connection, query, [key, before_day, int(which), most_days])]
    for (variable, day), points in _whole_days(connection, key, days, np.iinfo(np.int64).max).items():
        versions = points[points["issued_s"] != -1]
        issued_s = versions["issued_s"]
        if spare_s := np.setdiff1d(issued_s, issued_s[_is_newest(versions, -(-issued_s // KEPT_EVERY_S))]).tolist():
            run_binary(
                connection,
                """
                DELETE FROM weather_days WHERE station_key = %s AND day = %s AND variable = %s
                AND issued_s = ANY(%b::bigint[]) AND (is_fetched OR %s)
                """,
                [key, day, variable, spare_s, which is Thinned.ALL],
            )
    if days:
        query = "UPDATE weather_digests SET thinned = %s WHERE station_key = %s AND day = ANY(%b::int[])"
        run_binary(connection, query, [int(which), key, days])
    return len(days)


def _lock(connection: Connection, key: int) -> None:
    """As writers do, so that no digest is made of a day that is being written."""
    run_binary(connection, "SELECT FROM weather_stations WHERE key = %s FOR NO KEY UPDATE", [key])


def _whole_days(
    connection: Connection, key: int, days: list[int], issued_until_s: int
) -> dict[tuple[str, int], Points]:
    """By variable and day: the observations, and then the versions from the oldest on."""
    if not days:
        return {}
    rows = run_binary(
        connection,
        """
        SELECT found.* FROM unnest(%b::int[]) AS wanted(day), LATERAL (
            SELECT variable, day, string_agg(points, '' ORDER BY issued_s),
                   string_agg(int8send(issued_s) || int8send(length(points)), '' ORDER BY issued_s)
            FROM weather_days WHERE station_key = %s AND day = wanted.day AND issued_s <= %s GROUP BY variable, day
        ) AS found
        """,
        [days, key, issued_until_s],
    )
    whole = {}
    for variable, day, packed, versions in rows:
        stored, (issued_s, sizes) = np.frombuffer(packed, POINT), np.frombuffer(versions, ">i8").reshape(-1, 2).T
        whole[variable, day] = points = np.empty(len(stored), ISSUED_POINT)
        for field in ("time_s", "span_s", "value"):
            points[field] = stored[field]
        points["issued_s"] = np.repeat(issued_s, sizes // POINT.itemsize)
    return whole


def _digest(points: Points) -> tuple[int, bool, bytes, bytes]:
    is_observed = points["issued_s"] == -1
    observed, versions = points[is_observed], points[~is_observed]
    newest = versions[_is_newest(versions, np.zeros(len(versions), np.int64))]
    together = np.concatenate([newest, observed])
    is_shown = _is_newest(together, np.zeros(len(together), np.int64))[: len(newest)]
    # Where a version has holes or other steps, even its replaced points shape the hours between.
    follows = (np.diff(versions["time_s"]) == HOUR_S) | (np.diff(versions["issued_s"]) != 0)
    is_hourly = bool(follows.all() and (versions["span_s"] == HOUR_S).all() and not (versions["time_s"] % HOUR_S).any())
    shown = observed.tobytes() + newest[is_shown].tobytes()
    return int(points["issued_s"].max()), is_hourly, shown, newest[~is_shown].tobytes()


def _is_newest(points: Points, groups: Ints) -> Flags:
    """Whether no later row of its group has the same time and span."""
    keys = np.stack([points["span_s"], points["time_s"], groups])
    order, is_newest = np.lexsort(keys), np.ones(len(points), dtype=bool)
    is_newest[order[:-1]] = np.diff(keys[:, order]).any(axis=0)
    return is_newest
