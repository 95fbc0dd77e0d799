"""Weather: one array of points for each station, variable, version and UTC day."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from app.core.readings import run_starts
from app.core.times import DAY_S
from app.store.database import Connection, run_binary
from app.store.tables import weather_stations

POINT = np.dtype([("time_s", "<i8"), ("span_s", "<i4"), ("value", "<f8")])
Points = NDArray[Any]


class StationRow(NamedTuple):
    key: int
    id: str
    revision: int


def find(connection: Connection, station_id: str) -> StationRow | None:
    row = connection.execute(select(weather_stations).where(weather_stations.c.id == station_id)).first()
    return StationRow(*row) if row else None


def search(connection: Connection, after: str, limit: int) -> list[StationRow]:
    query = select(weather_stations).where(weather_stations.c.id > after).order_by(weather_stations.c.id).limit(limit)
    return [StationRow(*row) for row in connection.execute(query)]


def describe(connection: Connection, key: int) -> tuple[list[str], int | None, int | None]:
    """The variables, and the first and last day that have any."""
    query = "SELECT array_agg(DISTINCT variable), min(day), max(day) FROM weather_days WHERE station_key = %s"
    variables, first_day, last_day = run_binary(connection, query, [key])[0]
    return variables or [], first_day, last_day


def remove(connection: Connection, key: int) -> None:
    connection.execute(delete(weather_stations).where(weather_stations.c.key == key))


def write(connection: Connection, station_id: str, issued_s: int, variables: Mapping[str, Points]) -> None:
    """Points are sorted by time. They replace the stored points of their version that they overlap."""
    # The upsert also locks the station, so that two writers merge.
    revised = {"revision": weather_stations.c.revision + 1}
    statement = (
        insert(weather_stations).values(id=station_id).on_conflict_do_update(index_elements=["id"], set_=revised)
    )
    key = connection.scalar(statement.returning(weather_stations.c.key))
    for variable, points in variables.items():
        if not len(points):
            continue
        version = [key, variable, issued_s]
        run_binary(
            connection,
            "DELETE FROM weather_digests WHERE station_key = %s AND day = ANY(%b::int[])",
            [key, np.unique(points["time_s"] // DAY_S).tolist()],
        )
        old = run_binary(
            connection,
            """
            DELETE FROM weather_days WHERE station_key = %s AND variable = %s AND issued_s = %s AND day = ANY(%b::int[])
            RETURNING points
            """,
            [*version, np.unique(points["time_s"] // DAY_S).tolist()],
        )
        points = merged(np.frombuffer(b"".join(row[0] for row in old), POINT), points)
        starts = run_starts(days := points["time_s"] // DAY_S)
        run_binary(
            connection,
            """
            INSERT INTO weather_days (station_key, variable, issued_s, day, points)
            SELECT %s, %s, %s, * FROM unnest(%b::int[], %b::bytea[])
            """,
            [*version, days[starts].tolist(), [day.tobytes() for day in np.split(points, starts[1:])]],
        )


def merged(old: Points, new: Points) -> Points:
    last_to_start = np.searchsorted(new["time_s"], old["time_s"] + old["span_s"]) - 1
    overlapped = (last_to_start >= 0) & ((new["time_s"] + new["span_s"])[last_to_start] > old["time_s"])
    points = np.concatenate([old[~overlapped], new])
    return points[np.argsort(points["time_s"], kind="stable")]
