"""Files of readings, into one series or many."""

import re
from dataclasses import replace

import numpy as np

from app.errors import InvalidInputError
from app.ingest.channels import Channel, FileContent
from app.ingest.reader import read_file
from app.readings import Readings
from app.services.context import Context
from app.services.readings import lock_one, store
from app.services.schemas.common import ID_PATTERN, parse
from app.services.schemas.readings import FleetUploadOptions, UploadOptions, WriteResult
from app.services.schemas.series import SeriesDefinition
from app.services.series import require_series
from app.store import series as series_store
from app.times import format_duration


def upload_to_series(context: Context, series_id: str, data: bytes, options: UploadOptions) -> WriteResult:
    with context.database.transaction() as connection:
        own_zone = require_series(connection, series_id).definition.get("timezone")
    content = read_file(data, options.model_copy(update={"timezone": options.timezone or own_zone}))
    readings = only_channel(content).readings
    with context.database.transaction() as connection:
        targets = [lock_one(connection, series_id)]
        return store(connection, targets, readings, content.interpretation, content.warnings, dry_run=options.dry_run)


def upload_to_fleet(context: Context, data: bytes, options: FleetUploadOptions) -> WriteResult:
    """Creates the series that the file names and that do not exist yet."""
    content = read_file(data, options)
    channels = _by_id(content.channels, options.prefix)
    with context.database.transaction() as connection:
        for series_id in sorted(channels.keys() - series_store.find_many(connection, list(channels)).keys()):
            definition = definition_for(channels[series_id], options.timezone)
            fields = definition.model_dump(mode="json", exclude_unset=True)
            series_store.create(connection, series_id, definition.step_s, fields)
        locked = series_store.lock_many(connection, list(channels))
        numbered = [
            replace(channel.readings, series=np.full(len(channel.readings), number))
            for number, channel in enumerate(channels.values())
        ]
        targets = [locked[series_id] for series_id in channels]
        result = store(
            connection,
            targets,
            Readings.join(numbered),
            content.interpretation,
            content.warnings,
            dry_run=options.dry_run,
        )
        if options.dry_run:
            connection.rollback()
    return result


def only_channel(content: FileContent) -> Channel:
    if len(content.channels) > 1:
        names = ", ".join(repr(channel.name) for channel in content.channels[:10])
        raise InvalidInputError(
            f"The file holds {len(content.channels)} series ({names}). Name one with the option `column`, "
            "or send the file to /v1/readings."
        )
    return content.channels[0]


def definition_for(channel: Channel, timezone: str | None) -> SeriesDefinition:
    if channel.step_s is None:
        raise InvalidInputError(
            f"{channel.name!r} has too few readings to tell its resolution. Create the series first, or send more."
        )
    fields = {"resolution": format_duration(channel.step_s)} | ({"timezone": timezone} if timezone else {})
    return parse(SeriesDefinition, fields, [channel.name])


def _by_id(channels: list[Channel], prefix: str) -> dict[str, Channel]:
    by_id: dict[str, Channel] = {}
    for channel in channels:
        series_id = prefix + re.sub(r"[^A-Za-z0-9_.:-]+", "_", channel.name).strip("_")
        if not re.fullmatch(ID_PATTERN, series_id):
            raise InvalidInputError(f"{channel.name!r} makes no valid series id. Rename it, or give a `prefix`.")
        if series_id in by_id:
            raise InvalidInputError(
                f"{by_id[series_id].name!r} and {channel.name!r} would both be series {series_id!r}. Rename one."
            )
        by_id[series_id] = channel
    return by_id
