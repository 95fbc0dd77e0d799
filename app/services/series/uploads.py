"""Files of readings, into one series or many."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.core.errors import InvalidInputError
from app.core.readings import Readings
from app.core.times import DAY_S, MINUTE_S, format_duration
from app.ingest.channels import Channel, Target
from app.ingest.reader import FileContent, read_file
from app.ingest.table.layout import one_column
from app.services.access import audit
from app.services.access.actors import require_say_over_definitions
from app.services.common.context import Context
from app.services.common.schemas import parse
from app.services.series.definitions import fetch_series, require_series
from app.services.series.file_ids import loses_letters, own_id, series_ids
from app.services.series.reading_schemas import FleetUploadOptions, UploadOptions, WriteResult
from app.services.series.readings import store
from app.services.series.schemas import SeriesDefinition
from app.services.series.sums import require_unit_suits_sums, takes_no_readings
from app.store import samples as sample_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.series import SeriesRow

SERIES_DESCRIBED = 50


def upload_to_series(context: Context, series_id: str, data: bytes, options: UploadOptions) -> WriteResult:
    own_zone = fetch_series(context, series_id).definition.get("timezone")
    content = read_file(data, options, one_column(series_id), own_zone)
    with context.database.transaction() as connection:
        require_series(connection, series_id)
        return _store_file(connection, content, {series_id: content.only_name(series_id)}, options.dry_run)


def upload_to_fleet(context: Context, data: bytes, options: FleetUploadOptions) -> WriteResult:
    """Creates the series that the file names and that do not exist yet."""
    content = read_file(data, options)
    own_ids = {name: own_id(name, options.prefix) for name in content.parts if loses_letters(name)}
    with context.database.transaction() as connection:
        existing = series_store.find_many(connection, list(own_ids.values())) if own_ids else {}
        names = series_ids(content.parts, options.prefix, existing)
        for series_id, name in names.items():
            if own_ids.get(name, series_id) != series_id:
                detail = (
                    f"ids keep only the Latin part of a name, first {series_id!r} of {name[:60]!r}. Another file's "
                    "series may get the same id; give each a `prefix`."
                )
                content.converter.findings.add("id_shortened", 1, detail)
        return _store_file(connection, content, names, options.dry_run)


def definition_for(channel: Channel) -> SeriesDefinition:
    """For a series that a file creates."""
    if channel.step_s is None or channel.step_s % MINUTE_S or DAY_S % channel.step_s:
        spacing = f"is spaced by {format_duration(channel.step_s)}" if channel.step_s else "has only one time"
        raise InvalidInputError(
            f"{channel.name[:60]!r} {spacing}, which makes no resolution. Create the series first, or send more."
        )
    # A fixed offset says how the file is stamped, not which clock the load follows.
    zone = None if (channel.timezone or "").startswith("Etc/") else channel.timezone
    fields = {"resolution": format_duration(channel.step_s), "unit": channel.unit, "timezone": zone}
    if loses_letters(channel.name):
        fields["name"] = " ".join(channel.name.split())[:100]  # its id cannot show it
    return parse(SeriesDefinition, fields, [channel.name])


def _store_file(connection: Connection, content: FileContent, names: dict[str, str], dry_run: bool) -> WriteResult:
    ids = list(names)
    existing = series_store.find_many(connection, ids)
    for row in existing.values():
        if row.leaves:
            raise takes_no_readings(row.id)
    tails = content.converter.register_tails
    if content.converter.options.cumulative:
        # Locked first, so that two writes cannot join the same tail.
        keys = {it.key: names[it.id] for it in series_store.lock_many(connection, list(existing)).values()}
        tails |= {keys[key]: tail for key, tail in sample_store.register_tails(connection, list(keys)).items()}
    channels = {series_id: content.channel(name, _target(existing.get(series_id))) for series_id, name in names.items()}
    created = sorted(names.keys() - existing.keys())
    changes = []
    for series_id in created:
        require_say_over_definitions(f"create the series {series_id!r}")
        definition = definition_for(channels[series_id])
        fields = definition.model_dump(mode="json", exclude_defaults=True)
        if series_store.create(connection, series_id, definition.step_s, fields):
            changes.append(audit.Change("series", series_id, None, fields))
    locked = series_store.lock_many(connection, ids)
    for series_id, row in series_store.find_many(connection, ids).items():
        # Someone else may have created or changed it before the lock was taken.
        was = channels[series_id].step_s, channels[series_id].unit, channels[series_id].understood.get("sampling")
        if (row.step_s, row.definition.get("unit"), row.definition.get("sampling")) != was:
            channels[series_id] = content.channel(names[series_id], _target(row))
            if row.definition.get("unit") is None and channels[series_id].unit:
                require_say_over_definitions(f"give the series {series_id!r} the unit {channels[series_id].unit}")
                require_unit_suits_sums(connection, series_id, channels[series_id].unit)
                fields = row.definition | {"unit": channels[series_id].unit}
                series_store.redefine(connection, row.key, row.step_s, fields)
                changes.append(audit.Change("series", series_id, row.definition, fields))
    audit.record_all(connection, changes)
    if len(locked) < len(ids):
        raise InvalidInputError("A series was deleted during the upload. Send the file again.")
    numbered = [
        replace(channel.readings, series=np.full(len(channel.readings), number))
        for number, channel in enumerate(channels.values())
    ]
    understood = content.understood | _described(channels, created)
    targets, warnings = [locked[series_id] for series_id in ids], content.converter.findings.notices
    result = store(connection, targets, Readings.join(numbered), understood, warnings, dry_run=dry_run, are_scaled=True)
    sample_store.save_register_tails(
        connection, {it.key: tails[names[it.id]] for it in targets if names[it.id] in tails}
    )
    if dry_run:
        connection.rollback()
    return result


def _target(row: SeriesRow | None) -> Target:
    if row is None:
        return Target()
    zone = row.definition.get("timezone")
    is_open = row.last_s is None and zone and "sampling" not in row.definition
    return Target(
        row.step_s,
        zone,
        row.definition.get("unit"),
        grid=None if is_open else row.grid,
        sampling=row.definition.get("sampling"),
    )


def _described(channels: dict[str, Channel], created: Sequence[str]) -> dict[str, Any]:
    shown = list(channels.items())[:SERIES_DESCRIBED]
    return {
        "series": [{"id": series_id, "name": channel.name, **channel.understood} for series_id, channel in shown],
        "created": created,
    }
