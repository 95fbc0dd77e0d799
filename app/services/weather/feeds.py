"""Give a station a provider, and say how its fetching stands."""

import time
from typing import Any

from app.core.errors import ConflictError, NotFoundError
from app.core.notices import Notice
from app.core.times import format_duration, format_time, parse_duration_s, to_datetime
from app.core.weather_cells import cell_at
from app.services.access import audit
from app.services.common.context import Context
from app.services.weather.schemas import ProviderState, StationDefinition
from app.store import weather_feeds as feed_store
from app.store.database import Connection
from app.store.weather_feeds import Feed


def put_feed(context: Context, station_id: str, definition: StationDefinition) -> bool:
    """Says whether the station is new."""
    context.settings.require_weather_provider(definition.provider)
    every_s, history_s = parse_duration_s(definition.every), parse_duration_s(definition.history)
    feed = Feed(definition.provider, definition.latitude, definition.longitude, every_s, history_s)
    with context.database.transaction() as connection:
        key, created = feed_store.lock_station(connection, station_id)
        old = feed_store.state(connection, station_id)
        if station_id.startswith(f"{feed.provider}:"):
            cell = cell_at(*feed[:3])
            if cell.station != station_id:
                raise ConflictError(
                    f"Ids like {station_id!r} belong to the stations that series share, and this place lies in "
                    f"{cell.station!r}. Use that id or one of your own."
                )
            feed = feed._replace(latitude=cell.latitude, longitude=cell.longitude, is_shared=True)
        feed_store.put(connection, key, feed, old.feed if old else None, int(time.time()))
        audit.record(connection, "weather_provider", station_id, _audited(old.feed) if old else None, _audited(feed))
    return created


def delete_feed(context: Context, station_id: str) -> None:
    with context.database.transaction() as connection:
        key, _ = feed_store.lock_station(connection, station_id)
        state = feed_store.state(connection, station_id)
        if state is None:
            raise NotFoundError(f"No station {station_id!r} has a provider. GET /v1/weather lists the stations.")
        if state.feed.is_shared:
            raise ConflictError(f"Series share {station_id!r}. Remove their weather_provider to stop the fetching.")
        feed_store.remove(connection, key)
        audit.record(connection, "weather_provider", station_id, _audited(state.feed), None)


def _audited(feed: Feed) -> dict[str, Any]:
    spans = {"every": format_duration(feed.every_s), "history": format_duration(feed.history_s)}
    return {"provider": feed.provider, "latitude": feed.latitude, "longitude": feed.longitude, **spans}


def provider_state(connection: Connection, station_id: str) -> ProviderState | None:
    if (state := feed_store.state(connection, station_id)) is None:
        return None
    return ProviderState(
        name=state.feed.provider,
        latitude=state.feed.latitude,
        longitude=state.feed.longitude,
        every=format_duration(state.feed.every_s),
        history=format_duration(state.feed.history_s),
        last_fetched_at=None if state.fetched_s is None else to_datetime(state.fetched_s),
        error=state.error,
        backfilled=state.is_backfilled,
        in_use=state.feed.is_active,
    )


def feed_notices(connection: Connection, station_id: str, now_s: int) -> list[Notice]:
    if (state := feed_store.state(connection, station_id)) is None:
        return []
    newest = (
        f"Its newest forecast is from {format_time(state.fetched_s)}." if state.fetched_s else "It has no forecast."
    )
    if state.error:
        return [Notice("weather_provider_failing", f"Fetching for {station_id!r} fails. {newest} {state.error}")]
    if state.is_overdue(now_s):
        remedy = "Check the scheduler, the quota, FEEDERCAST_WEATHER_PROVIDERS and the series' weather_provider."
        return [Notice("weather_provider_overdue", f"The station {station_id!r} is not fetched. {newest} {remedy}")]
    if not state.is_backfilled:
        detail = f"The weather of {station_id!r} has not all arrived yet. The model is fitted again when it has."
        return [Notice("weather_provider_pending", detail)]
    return []
