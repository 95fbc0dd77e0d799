"""Store and fetch weather."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InvalidInputError, NotFoundError
from app.core.notices import Notice
from app.core.times import DAY_S, format_time, format_times, parse_duration_s, to_datetime
from app.forecasting.weather import OBSERVED, PLAUSIBLE
from app.ingest import weather as weather_files
from app.ingest.weather.plausibility import doubts
from app.ingest.weather.reader import given_place
from app.services.access import audit
from app.services.common.context import Context
from app.services.common.schemas import Page, paged, seconds
from app.services.series.reading_schemas import PAGE_READINGS
from app.services.series.readings import PREVIEW_READINGS, block_times_s
from app.services.weather.feeds import provider_state
from app.services.weather.loading import load_points
from app.services.weather.schemas import (
    Station,
    StationQuery,
    WeatherBlock,
    WeatherQuery,
    WeatherUploadOptions,
    WeatherWriteResult,
)
from app.store import weather as weather_store
from app.store.database import Connection
from app.store.weather import POINT, Points, StationRow


def write_weather(
    context: Context, station_id: str, block: WeatherBlock, options: WeatherUploadOptions
) -> WeatherWriteResult:
    if len(lengths := {len(values) for values in block.values.values()}) > 1:
        raise InvalidInputError(f"values: the lists differ in length, {sorted(lengths)}. Fill the holes with null.")
    step_s = parse_duration_s(block.resolution)
    times_s = block_times_s(block.start, step_s, lengths.pop())
    variables = {
        str(name): checked_points(name, times_s, step_s, np.array(values, dtype=float))
        for name, values in block.values.items()
    }
    issued_s = seconds(block.issued_at) if block.issued_at else OBSERVED
    sent = {
        name: weather_files.Points(points["time_s"], points["span_s"].astype(np.int64), points["value"])
        for name, points in variables.items()
    }
    offset = block.start.utcoffset()
    place, offset_s = given_place(options.latitude, options.longitude), int(offset.total_seconds()) if offset else 0
    warnings = doubts(sent, place, offset_s)
    return store_weather(
        context, station_id, issued_s, variables, {"format": "json"}, warnings, dry_run=options.dry_run
    )


def checked_points(variable: str, times_s: Ints, step_s: int, values: Floats) -> Points:
    low, high = PLAUSIBLE[variable]
    if (absurd := (values < low) | (values > high)).any():
        raise InvalidInputError(
            f"{variable} at {format_time(times_s[absurd.argmax()])}: {values[absurd.argmax()]:g} lies outside "
            f"{low} to {high}. Check the unit, and leave a missing value empty or null."
        )
    points = np.empty(len(values), POINT)
    points["time_s"], points["span_s"], points["value"] = times_s, step_s, values
    known: Points = points[~np.isnan(values)]
    return known


def store_weather(
    context: Context,
    station_id: str,
    issued_s: int,
    variables: Mapping[str, Points],
    interpretation: dict[str, Any],
    warnings: Sequence[Notice] = (),
    *,
    dry_run: bool,
) -> WeatherWriteResult:
    if not dry_run:
        with context.database.transaction() as connection:
            weather_store.write(connection, station_id, issued_s, variables)
    return WeatherWriteResult(
        accepted=sum(map(len, variables.values())),
        station=station_id,
        variables=list(variables),
        warnings=[asdict(warning) for warning in warnings],
        interpretation=interpretation,
        preview={name: _first_values(points) for name, points in variables.items()} if dry_run else None,
    )


def read_weather(context: Context, station_id: str, query: WeatherQuery) -> dict[str, Any]:
    """The fields of Weather."""
    step_s, start_s, end_s = parse_duration_s(query.resolution), seconds(query.start), seconds(query.end)
    if not 0 <= (end_s - start_s) / step_s <= PAGE_READINGS:
        raise InvalidInputError(f"end must lie after start, by at most {PAGE_READINGS:,} intervals. Change the span.")
    times_s = np.arange(start_s, end_s, step_s)
    origin_s = seconds(query.origin) if query.origin else int(time.time())
    with context.database.transaction() as connection:
        variables = load_points(connection, _require_station(connection, station_id), start_s, end_s, origin_s)
    known = {name: points.known_at(origin_s, start_s, len(times_s), step_s) for name, points in variables.items()}
    return {
        "time": format_times(times_s),
        "values": {name: np.where(np.isnan(values), np.array(None), values).tolist() for name, values in known.items()},
    }


def list_stations(context: Context, query: StationQuery) -> Page[Station]:
    with context.database.transaction() as connection:
        rows = weather_store.search(connection, query.cursor or "", query.limit + 1)
        return paged([_described(connection, row) for row in rows], query.limit, lambda station: station.id)


def get_station(context: Context, station_id: str) -> Station:
    with context.database.transaction() as connection:
        return _described(connection, _require_station(connection, station_id))


def delete_station(context: Context, station_id: str) -> None:
    with context.database.transaction() as connection:
        station = _require_station(connection, station_id)
        lost = _described(connection, station).model_dump(mode="json", exclude={"id": True, "provider": {"error"}})
        audit.record(connection, "weather", station_id, lost, None)
        weather_store.remove(connection, station.key)


def _first_values(points: Points) -> dict[str, float]:
    first = points[:PREVIEW_READINGS]
    return dict(zip(format_times(first["time_s"]), first["value"].tolist(), strict=True))


def _require_station(connection: Connection, station_id: str) -> StationRow:
    station = weather_store.find(connection, station_id)
    if station is None:
        raise NotFoundError(
            f"There is no weather station {station_id!r}. POST /v1/weather/{station_id}/readings creates it."
        )
    return station


def _described(connection: Connection, station: StationRow) -> Station:
    variables, *days = weather_store.describe(connection, station.key)
    first_day, last_day = (None if day is None else to_datetime(day * DAY_S).date() for day in days)
    provider = provider_state(connection, station.id)
    return Station(id=station.id, variables=variables, first_day=first_day, last_day=last_day, provider=provider)
