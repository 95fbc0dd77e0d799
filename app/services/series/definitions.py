"""Define, find and delete series."""

import hashlib
import json
import time
from typing import NamedTuple

from app.core.errors import ConflictError, NotFoundError
from app.core.times import parse_duration_s, to_datetime
from app.services.access import audit
from app.services.common import publishing
from app.services.common.context import Context
from app.services.common.preconditions import UNCONDITIONAL, Preconditions
from app.services.common.schemas import Page, paged
from app.services.series.choices import parse_options, require_single_model
from app.services.series.schemas import Series, SeriesDefinition, SeriesQuery
from app.services.series.sums import require_in_no_sum, require_unit_suits_sums, settle_sum
from app.services.series.transformer import require_unit_of_load
from app.store import schedules as schedule_store
from app.store import series as series_store
from app.store import sums as sum_store
from app.store import weather_feeds as feed_store
from app.store.database import Connection
from app.store.series import SeriesRow


class TaggedSeries(NamedTuple):
    series: Series
    etag: str


def put_series(
    context: Context, series_id: str, definition: SeriesDefinition, preconditions: Preconditions = UNCONDITIONAL
) -> tuple[TaggedSeries, bool]:
    """Also says whether the series is new."""
    check_definition(definition)
    context.settings.require_weather_provider(definition.weather_provider)
    with context.database.transaction() as connection:
        row, created = define(connection, series_id, definition, preconditions)
        feed_store.share(connection, [row.definition], int(time.time()))
    return TaggedSeries(_described(row), etag_of(row)), created


def check_definition(definition: SeriesDefinition) -> None:
    """What can be judged without the database. A fleet's new series get no other check, unless they are sums."""
    forecast, pickup = definition.forecast, definition.cold_load_pickup
    require_single_model(forecast.model or "auto")
    parse_options(forecast.model or "auto", forecast.options or {}, "forecast")
    parse_options(pickup.model or "auto", pickup.options or {}, "cold_load_pickup")
    if definition.transformer and not definition.sum_of:
        require_unit_of_load(definition.unit)


def define(
    connection: Connection, series_id: str, definition: SeriesDefinition, preconditions: Preconditions = UNCONDITIONAL
) -> tuple[SeriesRow, bool]:
    if definition.sum_of:
        definition = settle_sum(connection, series_id, definition)
        if definition.transformer:
            require_unit_of_load(definition.unit)
    fields = definition.model_dump(mode="json", exclude_defaults=True)
    row = None
    while row is None:  # it may be deleted between the two
        created = series_store.create(connection, series_id, definition.step_s, fields)
        row = series_store.find(connection, series_id, lock=True)
    require_met(preconditions, series_id, None if created else row)
    if not created:
        _refuse_reinterpretation(row, definition)
        if definition.unit != row.definition.get("unit"):
            require_unit_suits_sums(connection, series_id, definition.unit)
        series_store.redefine(connection, row.key, definition.step_s, fields)
        if row.leaves and fields != row.definition:
            sum_store.forget_extent(connection, row.key)
    if created or fields != row.definition:
        for schedule in schedules_of(series_id, row.key, definition):
            schedule_store.put(connection, *schedule)
    audit.record(connection, "series", series_id, None if created else row.definition, fields)
    return require_series(connection, series_id), created


def etag_of(row: SeriesRow) -> str:
    """Of the definition as the database has it. The key tells it from a deleted namesake."""
    return f'"{hashlib.sha256(json.dumps([row.key, row.definition], sort_keys=True).encode()).hexdigest()[:32]}"'


def require_met(preconditions: Preconditions, series_id: str, row: SeriesRow | None) -> None:
    preconditions.require(f"series {series_id!r}", etag_of(row) if row else None)


def schedules_of(
    series_id: str, key: int, definition: SeriesDefinition
) -> list[tuple[str, str, int | None, int, bool]]:
    forecast, pickup = definition.forecast, definition.cold_load_pickup
    # A sum of members needs no readings of its own to wait for.
    kinds = ((publishing.FORECAST, forecast.every, True), (publishing.PICKUP, pickup.every, pickup.members is None))
    return [(kind, series_id, parse_duration_s(every) if every else None, key, waits) for kind, every, waits in kinds]


def get_series(context: Context, series_id: str) -> TaggedSeries:
    row = fetch_series(context, series_id)
    return TaggedSeries(_described(row), etag_of(row))


def fetch_series(context: Context, series_id: str) -> SeriesRow:
    with context.database.transaction() as connection:
        return require_series(connection, series_id)


def list_series(context: Context, query: SeriesQuery) -> Page[Series]:
    with context.database.transaction() as connection:
        rows = series_store.search(
            connection, tags=query.tags, text=query.search, after=query.cursor or "", limit=query.limit + 1
        )
    return paged([_described(row) for row in rows], query.limit, lambda series: series.id)


def delete_series(context: Context, series_id: str, preconditions: Preconditions) -> None:
    with context.database.transaction() as connection:
        row = require_series(connection, series_id, lock=True)
        require_met(preconditions, series_id, row)
        require_in_no_sum(connection, series_id)
        extent = _described(row).model_dump(mode="json", include={"first_time", "last_time"})
        audit.record(connection, "series", series_id, row.definition | extent, None)
        series_store.remove(connection, row.key)
        withdrawn = publishing.withdraw(connection, [publishing.FORECAST, publishing.PICKUP], series_id)
    context.cache.evict(withdrawn)


def require_series(connection: Connection, series_id: str, *, lock: bool = False) -> SeriesRow:
    row = series_store.find(connection, series_id, lock=lock)
    if row is None:
        raise missing_series(series_id)
    return row


def missing_series(series_id: str) -> NotFoundError:
    return NotFoundError(f"There is no series {series_id!r}. Create it with PUT /v1/series/{series_id}.")


def definition_of(row: SeriesRow) -> SeriesDefinition:
    return SeriesDefinition.model_validate(row.definition).on(row.grid)


def _refuse_reinterpretation(row: SeriesRow, definition: SeriesDefinition) -> None:
    if row.last_s is None or row.leaves:
        return
    if definition.sum_of:
        raise ConflictError(
            f"sum_of: series {row.id!r} holds readings, which a sum cannot. Delete them first, or use another id."
        )
    if (zone := row.grid.days_in) and definition.timezone != zone:
        raise ConflictError(
            f"timezone: series {row.id!r} holds the days of {zone}, which {definition.timezone or 'leaving it out'} "
            f"would move. Keep {zone}, delete the readings first, or create another series."
        )
    for field in ("resolution", "unit"):
        old, new = row.definition.get(field), getattr(definition, field)
        if old is not None and old != new:
            raise ConflictError(
                f"{field}: series {row.id!r} holds readings in {old}, which {new or 'leaving it out'} would misread. "
                f"Keep {old}, delete the readings first, or create another series."
            )


def _described(row: SeriesRow) -> Series:
    first_time, last_time = (
        None if time_s is None else to_datetime(row.grid.outer_s(time_s)) for time_s in (row.first_s, row.last_s)
    )
    return Series(
        id=row.id, first_time=first_time, last_time=last_time, grid="local" if row.phase_s else "utc", **row.definition
    )
