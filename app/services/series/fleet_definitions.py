"""Define a fleet at once, all or nothing, and list it in the same layout."""

import time
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import BaseModel, Field

from app.core.answers import WarningItem
from app.core.errors import ConflictError, InvalidInputError
from app.services.access import audit
from app.services.common.context import Context
from app.services.series.definitions import define, schedules_of
from app.services.series.fleet_sheet import LAYOUT, Entry, SheetOptions, located, read_entries
from app.services.series.schemas import SeriesQuery
from app.store import many_series
from app.store import series as series_store
from app.store import weather_feeds as feed_store
from app.store.database import Connection, lock

# A change to these needs no look at readings or at other series, so all such rows are written together.
_SELF_CONTAINED = {
    *("name", "tags", "limits", "nominal", "transformer", "forecast", "cold_load_pickup"),
    *("country", "subdivision", "special_days", "weather", "weather_provider", "reactive_series", "pv_series"),
}


class FleetChange(BaseModel):
    dry_run: bool
    created: list[str] = Field(default_factory=list)
    changed: list[str] = Field(default_factory=list)
    unchanged: int = 0
    warnings: list[WarningItem] = Field(default_factory=list)


def put_fleet(context: Context, data: bytes, options: SheetOptions) -> FleetChange:
    entries = _parts_first(read_entries(data, options))
    for entry in entries:
        try:
            context.settings.require_weather_provider(entry.definition.weather_provider)
        except InvalidInputError as error:
            raise InvalidInputError(f"{located(entry.place, str(error))} Nothing was changed.") from None
    with context.database.transaction() as connection, connection.begin_nested() as attempt:
        change = _define_all(connection, entries, FleetChange(dry_run=options.dry_run))
        if options.dry_run:
            attempt.rollback()
    return change


def as_columns(context: Context, query: SeriesQuery, limit: int | None) -> tuple[dict[str, list[Any]], str | None]:
    """Also gives the cursor of the next page."""
    with context.database.transaction() as connection:
        rows = series_store.search(
            connection, tags=query.tags, text=query.search, after=query.cursor or "", limit=limit and limit + 1
        )
    cursor = rows[limit - 1].id if limit and len(rows) > limit else None
    return LAYOUT.write([{"id": row.id, **row.definition} for row in rows[:limit]]), cursor


def _parts_first(entries: list[Entry]) -> list[Entry]:
    sums = {entry.id: entry for entry in entries if entry.definition.sum_of}
    parts = {it.id: [part.series for part in it.definition.sum_of or () if part.series in sums] for it in sums.values()}
    try:
        ordered = [sums[series_id] for series_id in TopologicalSorter(parts).static_order()]
    except CycleError as error:
        cycle = error.args[1]
        fault = f"sum_of: {' is part of '.join(cycle[:10])}, which makes a cycle. Leave one out. Nothing was changed."
        raise InvalidInputError(located(sums[cycle[0]].place, fault)) from None
    return [entry for entry in entries if entry.id not in sums] + ordered


def _define_all(connection: Connection, entries: list[Entry], change: FleetChange) -> FleetChange:
    fields = {entry.id: entry.definition.model_dump(mode="json", exclude_defaults=True) for entry in entries}
    parts = [part.series for entry in entries for part in entry.definition.sum_of or ()]
    if parts:
        lock(connection, "sums")  # before any row, like the definition of a single sum
    plain = [(it.id, it.definition.step_s, fields[it.id]) for it in entries if not it.definition.sum_of]
    keys = many_series.create(connection, plain)
    before = series_store.find_many(connection, list(series_store.lock_many(connection, [*fields, *parts])))
    redefined, schedules, removals, audited = [], [], {}, []
    for entry in entries:
        row, new = before.get(entry.id), fields[entry.id]
        old = row.definition if row else {}
        differing = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
        if entry.id in keys:
            schedules += schedules_of(entry.id, keys[entry.id], entry.definition)
            audited.append(audit.Change("series", entry.id, None, new))
        elif row and differing and differing <= _SELF_CONTAINED and not row.leaves:
            redefined.append((row.key, new))
            schedules += schedules_of(entry.id, row.key, entry.definition)
            audited.append(audit.Change("series", entry.id, old, new))
        elif differing:
            try:
                new = define(connection, entry.id, entry.definition)[0].definition
            except (InvalidInputError, ConflictError) as error:
                raise type(error)(f"{located(entry.place, str(error))} Nothing was changed.") from None
        if entry.id in keys or row is None:
            change.created.append(entry.id)
        elif new == old:
            change.unchanged += 1
        else:
            change.changed.append(entry.id)
            if removed := list(_removed(old, new)):
                removals[entry.id] = removed
    many_series.redefine(connection, redefined)
    many_series.schedule(connection, schedules)
    audit.record_all(connection, audited)  # `define` has recorded the others
    feed_store.share(connection, fields.values(), int(time.time()))
    if removals:
        names = sorted({name for removed in removals.values() for name in removed})
        detail = (
            f"{len(removals):,} series, such as {next(iter(removals))!r}, lose what the request leaves out: "
            f"{', '.join(names[:20])}. To keep it, start from GET /v1/series?format=csv."
        )
        change.warnings.append(WarningItem(code="fields_removed", detail=detail))
    return change


def _removed(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name, value in old.items():
        if isinstance(value, dict) and value and isinstance(inner := new.get(name, {}), dict):
            yield from (f"{name}.{part}" for part in _removed(value, inner))
        elif name not in new:
            yield name
