"""Open-Meteo's CSV and JSON. One offset holds for a whole file, and radiation is the mean before its time."""

import re
from dataclasses import replace

import polars as pl

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.times import HOUR_S
from app.ingest.cells import Cells
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, STORED, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.names import quantity_of
from app.ingest.weather.sources.table import (
    Field,
    Source,
    Table,
    dug,
    headed,
    needed,
    number,
    of_lists,
    place_of,
    respelled,
    utc_s,
)

_FIELDS = (
    Field("temperature_2m", TEMPERATURE),
    *(Field(name, DEW_POINT) for name in ("dew_point_2m", "dewpoint_2m")),
    *(Field(name, WIND, "km/h") for name in ("wind_speed_10m", "windspeed_10m")),
    Field("shortwave_radiation", IRRADIANCE, lies="before"),
    Field("shortwave_radiation_instant", IRRADIANCE, lies="around"),
    *(Field(name, HUMIDITY) for name in ("relative_humidity_2m", "relativehumidity_2m")),
    *(Field(name, CLOUD, lies="around") for name in ("cloud_cover", "cloudcover")),
)
_OTHER_QUANTITY = re.compile(r"_(?:min|max|mean|sum|low|mid|high|instant|spread|clear_sky|previous_day\d|2m)(?:_|$)")
_NAMES = ("time", "latitude", "longitude", "utc_offset_seconds", "location_id", *(field.name for field in _FIELDS))
_SEVERAL = "The file holds several places. Ask Open-Meteo for one place a file."


def of_json(document: object) -> Source | None:
    places = document if isinstance(document, list) else [document]
    if not places or dug(places[0], "utc_offset_seconds") is None:
        return None
    if len(places) > 1:
        raise InvalidInputError(_SEVERAL) if dug(places[0], "latitude") is not None else _no_hours()
    for block in ("hourly", "minutely_15"):
        if isinstance(lists := dug(places[0], block), dict):
            stated = {name: str(dug(places[0], f"{block}_units", name) or "") for name in lists}
            return _source(of_lists(lists), stated, places[0], None)
    raise _no_hours()


def of_cells(cells: Cells, options: WeatherOptions) -> Source | None:
    head = [[respelled(cell, _NAMES) for cell in row[:20]] for row in cells.frame.head(12).rows()]
    at = next((at for at, row in enumerate(head[:-1]) if "utc_offset_seconds" in row and "latitude" in row), None)
    if at is None or "time" in head[at]:
        return None
    below = cells.frame[at + 1 :].with_row_index()
    first = below.columns[2 if "location_id" in head[at] else 1]
    starts = below.filter(pl.col(first).str.to_lowercase() == "time")["index"].to_list()[:8]
    about = [row for row in head[at + 1 : at + 1 + min(starts, default=1)] if any(row)]
    if len(about) != 1:
        raise InvalidInputError(_SEVERAL) if about else _no_hours()
    # Current, hourly and daily values are tables of their own, one under the other.
    blocks = sorted(zip(starts, [*starts[1:], len(below)], strict=False), key=lambda each: each[0] - each[1])
    for start, end in blocks:
        block = cells.part(at + 1 + start, at + 1 + end)
        if found := headed(block, lambda row: "time" in row, _NAMES):
            source = _source(found[0], {}, dict(zip(head[at], about[0], strict=True)), options.day_first)
            if source.fields:
                return source
    raise _no_hours()


def _no_hours() -> InvalidInputError:
    return InvalidInputError("The file holds no hourly weather. Ask Open-Meteo for `hourly=temperature_2m` or others.")


def _source(table: Table, stated: dict[str, str], about: object, day_first: bool | None) -> Source:
    offset_s = number(dug(about, "utc_offset_seconds"))
    if not abs(offset_s) <= 15 * HOUR_S:
        raise InvalidInputError("utc_offset_seconds is no offset from UTC. Correct it.")
    fields, bare = [], {name: name.split("(")[0].strip() for name in table}
    for field in _FIELDS:
        # Where models were chosen, each name ends in its model's.
        of_models = [name for name in table if bare[name].startswith(f"{field.name}_")]
        names = [name for name in table if bare[name] == field.name]
        names = names or [name for name in of_models if not _OTHER_QUANTITY.search(bare[name][len(field.name) :])]
        for name in names:
            unit = f"({stated[name]})" if stated.get(name) else name[len(bare[name]) :]
            fields.append(replace(field, name=name, unit=unit or field.unit))
    found, remark = {field.quantity for field in fields}, None
    unread = [name for name in table if quantity_of(name) in set(STORED) - found]
    if len(found) < len(fields):
        remark = Notice("column_ignored", "file has several columns for a variable; the first with values was read.")
    elif unread:
        remark = Notice("column_ignored", f"column, {unread[0][:60]!r}, was left out; `column` and `variable` read it.")
    place = place_of(dug(about, "latitude"), dug(about, "longitude"))
    times_s = utc_s(needed(table, "time"), int(offset_s), day_first)
    return Source("open_meteo", table, times_s, fields, place, remark=remark)
