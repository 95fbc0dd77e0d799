"""What the sources share: named columns, the meaning of each, and the way from those to points."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from app.core.arrays import Ints
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.times import DAY_S, HOUR_S
from app.ingest.cells import Cells
from app.ingest.channels import NO_OFFSET, Findings
from app.ingest.table.column import Column
from app.ingest.table.numbers import parse_numbers
from app.ingest.table.sheet import listed
from app.ingest.table.stamps import parse_stamps
from app.ingest.weather import units
from app.ingest.weather.model import Measure, Place, Points, Report, WeatherOptions

HEAD_ROWS = 80
MOST_COLUMNS = 400

Table = dict[str, Column]


@dataclass(frozen=True)
class Field:
    """What a source's column holds. Of those for one quantity, the first with any value counts."""

    name: str
    quantity: str
    unit: str = ""
    # The value's interval starts at its time, ends there, or lies around it.
    lies: Literal["after", "before", "around"] = "after"
    missing: tuple[float, ...] = ()


@dataclass(frozen=True)
class Source:
    name: str
    table: Table
    times_s: Ints
    fields: Sequence[Field]
    place: Place | None = None
    issued_s: int | None = None
    station: str | None = None  # the column that names it
    step_s: int | None = None  # where the format fixes it
    remark: Notice | None = None  # its detail follows a count of 1


def respelled(cell: str | None, names: Sequence[str]) -> str:
    """A header in the source's own spelling, if only case, spaces or underscores differ.

    >>> respelled("Temperature 2m (°C)", ["temperature_2m"])
    'temperature_2m (°C)'
    """
    name, bracket, unit = (cell or "").lstrip("# ").partition(" (")
    folded = re.sub("[ _]", "", name).lower()
    return next((each for each in names if each.replace("_", "").lower() == folded), name) + bracket + unit


def headed(
    cells: Cells, is_header: Callable[[list[str]], bool], names: Sequence[str] = ()
) -> tuple[Table, list[list[str]]] | None:
    """The table under the first row that passes for its header, and the rows above."""
    if cells.frame.width > MOST_COLUMNS:
        return None
    head = [[respelled(cell, names) if cell else "" for cell in row] for row in cells.frame.head(HEAD_ROWS).rows()]
    at = next((at for at, row in enumerate(head) if is_header(row)), None)
    if at is None:
        return None
    table = named(cells, head[at], at + 1)
    first = next(iter(table.values()))
    # Files that were joined repeat their header.
    return kept(table, first.cells.str.strip_chars_start("# ").ne_missing(first.name)), head[:at]


def named(cells: Cells, names: Sequence[str], start: int) -> Table:
    body = cells.frame[start:]
    filled = body.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    rows = cells.row_numbers()[start:]
    table: Table = {}
    for name, series in zip(names, body, strict=False):
        if name:
            table.setdefault(name, Column(name, series, rows))
    table = kept(table, filled)
    if names[-1] == "" and len(names) == body.width:
        beyond = Column(
            "beyond the header", body.to_series(len(names) - list(map(bool, names))[::-1].index(True)), rows
        )
        beyond.refuse_any(beyond.cells.is_not_null(), "belongs to no column; remove the extra separator")
    return table


def kept(table: Table, rows: pl.Series) -> Table:
    rows = rows.fill_null(False)
    return {
        name: replace(each, cells=each.cells.filter(rows), rows=each.rows[rows.to_numpy()])
        for name, each in table.items()
    }


def dug(document: object, *path: str) -> object:
    for key in path:
        document = document.get(key) if isinstance(document, dict) else None
    return document


def of_lists(lists: Mapping[str, object]) -> Table:
    columns = {name: each for name, each in lists.items() if isinstance(each, list)}
    if len({len(each) for each in columns.values()}) > 1:
        raise InvalidInputError("The JSON's lists of times and values differ in length. Fill the holes with null.")
    texts = {name: [None if cell is None else str(cell) for cell in each] for name, each in columns.items()}
    return {
        name: Column(name, pl.Series(each, dtype=pl.String), np.arange(len(each)) + 1) for name, each in texts.items()
    }


def of_records(records: Sequence[object], names: Sequence[str]) -> Table:
    return of_lists({name: [dug(record, name) for record in records] for name in names})


def needed(table: Table, name: str) -> Column:
    if name not in table or not len(table[name].cells):
        raise InvalidInputError(f"The file has no rows with {name!r}. Export it again, and check its span.")
    return table[name]


def utc_s(column: Column, offset_s: int = 0, day_first: bool | None = None) -> Ints:
    """`offset_s` is for times that carry none."""
    stamps = parse_stamps(column, day_first, None)
    return stamps.clock_s - np.where(stamps.offset_s == NO_OFFSET, offset_s, stamps.offset_s)


def standard_offset_s(column: Column, options: WeatherOptions) -> int:
    """For sources that keep local standard time all year, whatever the zone's clocks do."""
    if not options.timezone:
        raise InvalidInputError(
            f"{column.name[:60]!r} is in local standard time and names no zone. Give the option `timezone`, like "
            "America/Chicago; its summer time is not applied."
        )
    year = datetime.fromtimestamp(int(utc_s(column, 0, options.day_first)[0]), UTC).year
    offsets = [datetime(year, month, 15, tzinfo=ZoneInfo(options.timezone)).utcoffset() for month in (1, 7)]
    return min(int(offset.total_seconds()) if offset else 0 for offset in offsets)


def whole(column: Column, low: int, high: int) -> Ints:
    numbers = column.cells.cast(pl.Float64, strict=False).to_numpy()
    is_right = (numbers >= low) & (numbers <= high) & (numbers == np.floor(numbers))
    column.refuse_any(~is_right, f"is no whole number from {low} to {high}; correct it")
    return numbers.astype(np.int64)


def days_s(table: Table) -> Ints:
    year = needed(table, "year")
    return utc_s(year.holding(year.cells + "-" + needed(table, "month").cells + "-" + needed(table, "day").cells))


def number(cell: object) -> float:
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        return float("nan")


def place_of(latitude: object, longitude: object) -> Place | None:
    place = number(latitude), number(longitude)
    return place if abs(place[0]) <= 90 and abs(place[1]) <= 180 else None


def place_in(table: Table, latitude: str, longitude: str) -> Place | None:
    return place_of(*(table[name].cells[0] if name in table else None for name in (latitude, longitude)))


def reported(source: Source, options: WeatherOptions, findings: Findings) -> Report:
    source, station = _one_station(source, options)
    gaps_s = np.diff(np.unique(source.times_s))
    step_s = source.step_s or (int(np.sort(gaps_s)[(len(gaps_s) - 1) // 2]) if len(gaps_s) else HOUR_S)
    measures: dict[str, Measure] = {}
    for field in _fields(source, options):
        if field.quantity in measures:
            continue
        values = parse_numbers([source.table[field.name]], options.decimal, None, findings)[0][0]
        values = np.where(np.isin(values, field.missing), np.nan, values)
        if np.isnan(values).all():
            continue
        # A spot value says little of the hours after it, so those are bridged instead.
        span_s = min(step_s, DAY_S if field.lies == "before" else HOUR_S)
        times_s = source.times_s - {"after": 0, "before": span_s, "around": span_s // 2}[field.lies]
        spans_s = np.full(len(times_s), span_s)
        unit = units.settled_unit(field.quantity, field.unit, options.unit, findings)
        points = Points(times_s, spans_s, units.converted(field.quantity, values, spans_s, unit))
        measures[field.quantity] = Measure(field.quantity, field.name, points)
    if source.remark:
        findings.add(source.remark.code, 1, source.remark.detail)
    if options.label:
        findings.add("option_ignored", 1, f"option, `label`, was not used: the format {source.name} fixes it.")
    return Report(list(measures.values()), {"format": source.name}, source.place, source.issued_s, station)


def _fields(source: Source, options: WeatherOptions) -> list[Field]:
    fields = [field for field in source.fields if field.name in source.table]
    if not (name := options.column):
        return fields
    names = list(source.table)
    name = next((each for at, each in enumerate(names, 1) if name.casefold() in (each.casefold(), str(at))), name)
    if known := [field for field in fields if field.name == name and options.variable in (None, field.quantity)]:
        return known
    if name not in source.table or not options.variable:
        choice = listed([source.table[field.name] for field in fields])
        raise InvalidInputError(f"column: {name[:60]!r} is not known. Choose from {choice}, or give `variable`.")
    like = next((field for field in fields if field.quantity == options.variable), Field(name, options.variable))
    return [replace(like, name=name, unit=name if units.names_unit(like.quantity, name) else like.unit)]


def _one_station(source: Source, options: WeatherOptions) -> tuple[Source, str | None]:
    column = source.table.get(source.station or "")
    if column is None:
        return source, None
    names = column.distinct[0]
    if len(names) == 1 and options.select in (None, names[0]):
        return source, names[0]
    if options.select not in names:
        raise InvalidInputError(
            f"The file holds the stations {[name[:30] for name in names[:12]]}. Name one with the option `select`."
        )
    rows = column.cells.eq_missing(options.select)
    # The place was that of the first row.
    place = source.place if options.select == names[0] else None
    times_s = source.times_s[rows.to_numpy()]
    return replace(source, table=kept(source.table, rows), times_s=times_s, place=place), options.select
