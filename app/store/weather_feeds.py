"""The stations that a provider fills: their definitions, and how their fetches stand."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from app.core.times import DAY_S, HOUR_S
from app.core.weather_cells import cell_at
from app.store.database import Connection, run_binary

SHARED_HISTORY_S = 400 * DAY_S


class Feed(NamedTuple):
    provider: str
    latitude: float
    longitude: float
    every_s: int
    history_s: int
    is_shared: bool = False
    is_active: bool = True


class FeedState(NamedTuple):
    feed: Feed
    fetched_s: int | None  # the newest forecast
    error: str | None
    is_backfilled: bool

    def is_overdue(self, now_s: float) -> bool:
        return self.fetched_s is not None and now_s - self.fetched_s > 2 * self.feed.every_s + HOUR_S


_STATES = """
    SELECT id, provider, latitude, longitude, every_s, history_s, is_shared, is_active,
        max(fetched_s) FILTER (WHERE task = 'forecast'),
        (array_agg(error ORDER BY task <> 'forecast', task) FILTER (WHERE error IS NOT NULL))[1],
        bool_and(fetched_s IS NOT NULL)
    FROM weather_feeds JOIN weather_fetches USING (station_key) JOIN weather_stations ON key = station_key
    WHERE {} GROUP BY id, weather_feeds.station_key
"""


def state(connection: Connection, station_id: str) -> FeedState | None:
    rows = run_binary(connection, _STATES.format("id = %s"), [station_id])
    return FeedState(Feed(*rows[0][1:8]), *rows[0][8:]) if rows else None


def active_states(connection: Connection) -> dict[str, FeedState]:
    rows = run_binary(connection, _STATES.format("is_active"), [])
    return {row[0]: FeedState(Feed(*row[1:8]), *row[8:]) for row in rows}


def lock_station(connection: Connection, station_id: str) -> tuple[int, bool]:
    """Its key, and whether it had to be created."""
    query = """
        INSERT INTO weather_stations (id) VALUES (%s)
        ON CONFLICT (id) DO UPDATE SET revision = weather_stations.revision + 1 RETURNING key, revision = 0
    """
    key, created = run_binary(connection, query, [station_id])[0]
    return key, created


def put(connection: Connection, key: int, feed: Feed, old: Feed | None, now_s: int) -> None:
    """The caller has locked the station."""
    if old and old[:3] != feed[:3]:  # what was fetched is the weather of another place
        run_binary(connection, "DELETE FROM weather_days WHERE station_key = %s AND is_fetched", [key])
        run_binary(connection, "DELETE FROM weather_digests WHERE station_key = %s", [key])
        remove(connection, key)
    elif old and feed.history_s > old.history_s:
        run_binary(connection, "DELETE FROM weather_fetches WHERE station_key = %s AND task <> 'forecast'", [key])
    run_binary(
        connection,
        """
        INSERT INTO weather_feeds (station_key, provider, latitude, longitude, every_s, history_s, is_shared, is_active)
        VALUES (%s, %s, %s, %s, %s, %s, %s, %s)
        ON CONFLICT (station_key) DO UPDATE SET every_s = excluded.every_s, history_s = excluded.history_s
        """,
        [key, *feed],
    )
    run_binary(
        connection,
        """
        INSERT INTO weather_fetches AS old (station_key, task, due_s, from_s)
        SELECT %(key)s, unnest(ARRAY['forecast', 'archive', 'runs']), %(now)s, %(from)s
        ON CONFLICT (station_key, task) DO UPDATE SET due_s = excluded.due_s
        WHERE old.error IS NOT NULL OR (old.task = 'forecast' AND %(changed)s)
        """,
        {"key": key, "now": now_s, "from": now_s - feed.history_s, "changed": old != feed},
    )


def remove(connection: Connection, key: int) -> bool:
    return bool(run_binary(connection, "DELETE FROM weather_feeds WHERE station_key = %s RETURNING 1", [key]))


def share(connection: Connection, definitions: Iterable[Mapping[str, Any]], now_s: int) -> None:
    """Create the stations that these definitions of series call for."""
    cells = {
        cell_at(it["weather_provider"], it["latitude"], it["longitude"]): it["weather_provider"]
        for it in definitions
        if it.get("weather_provider")
    }
    if not cells:
        return
    query = "SELECT id FROM weather_stations JOIN weather_feeds ON key = station_key WHERE id = ANY(%b::text[])"
    known = {row[0] for row in run_binary(connection, query, [[cell.station for cell in cells]])}
    for cell in sorted(cell for cell in cells if cell.station not in known):
        feed = Feed(cells[cell], cell.latitude, cell.longitude, HOUR_S, SHARED_HISTORY_S, is_shared=True)
        put(connection, lock_station(connection, cell.station)[0], feed, feed, now_s)


def one_sharer_of_each(connection: Connection) -> list[dict[str, Any]]:
    query = """
        SELECT DISTINCT ON (definition ->> 'weather') definition FROM series WHERE definition ? 'weather_provider'
    """
    return [row[0] for row in run_binary(connection, query, [])]


def set_shared(connection: Connection, provider: str, in_use: list[str], every_s: int) -> None:
    run_binary(
        connection,
        """
        UPDATE weather_feeds SET is_active = id = ANY(%(used)b::text[]), every_s = %(every)s FROM weather_stations
        WHERE key = station_key AND is_shared AND provider = %(provider)s
            AND (is_active <> (id = ANY(%(used)b::text[])) OR every_s <> %(every)s)
        """,
        {"provider": provider, "used": in_use, "every": every_s},
    )


def series_using(connection: Connection, station_id: str) -> list[str]:
    query = "SELECT id FROM series WHERE definition ->> 'weather' = %s"
    return [row[0] for row in run_binary(connection, query, [station_id])]
