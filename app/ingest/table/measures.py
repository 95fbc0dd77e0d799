"""The unit and the interval of a column of values, wherever the table states them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import Ints
from app.core.unit_spellings import in_symbols
from app.core.units import canonical_unit, parse_unit
from app.ingest.channels import TableSeries
from app.ingest.placing import STEADY_GAPS
from app.ingest.table import headers
from app.ingest.table.column import Column, plain
from app.ingest.table.numbers import MISSING
from app.ingest.table.sheet import Sheet

_LENGTH = re.compile(r"(?:pt)?([1-9]\d{0,3})[ -]?(m|min[a-z]*|h|hrs?|hours?|s|sec[a-z]*)\.?", re.ASCII | re.IGNORECASE)


def beside(column: Column, companions: Sequence[Column], values: Sequence[Column], sheet: Sheet) -> Column | None:
    """The column of units, qualities or intervals that belongs to a column of values. A lone one serves them all."""
    if len(companions) < 2 or len(values) < 2:
        return next(iter(companions), None)
    place = sheet.places
    lead = place[companions[-1]] < max(place[each] for each in values) and place[companions[0]] < place[values[0]]
    side = [each for each in companions if (place[each] < place[column]) == lead]
    return min(side, key=lambda each: abs(place[each] - place[column]), default=None)


def holds_units(column: Column) -> bool:
    """One sure unit is enough, so that a strange one beside it is not passed over. W and VA may be places."""
    cells = _stated(column)
    return len(cells) <= 12 and any(parse_unit(cell) and cell.lower() not in ("w", "va") for cell in cells)


def holds_lengths(column: Column) -> bool:
    cells = _stated(column)
    return bool(cells) and all(map(_LENGTH.fullmatch, cells))


def _stated(column: Column) -> set[str]:
    return {cell for cell in {*column.sample(), *column.cells.head(100).drop_nulls()} if cell.lower() not in MISSING}


def lengths_s(column: Column) -> Ints:
    """From cells like 15min or PT1H. Rows that state none get the shortest."""

    def parse(text: str) -> int:
        if match := _LENGTH.fullmatch(text):
            return int(match[1]) * {"s": 1, "m": 60, "h": 3_600}[match[2][0].lower()]
        if text and text.lower() not in MISSING:
            raise ValueError("is no length of an interval; write it like 15min")
        return 0

    lengths, places = column.each_distinct(parse)
    return np.array([length or min(filter(None, lengths)) for length in lengths], dtype=np.int64)[places]


def without_fillers(series: TableSeries) -> TableSeries:
    """Energy that stands in every fourth row of quarter-hours is that of an hour."""
    unit = parse_unit(series.unit)
    if not (unit and unit.is_energy) or series.timing.span_s.any():
        return series
    rows = np.flatnonzero(~np.isnan(series.value))
    strides = np.diff(rows)
    if len(strides) < STEADY_GAPS or strides.min() < 2 or (strides % strides.min()).any():
        return series
    return replace(series, timing=series.timing.take(rows), value=series.value[rows], quality=series.quality[rows])


def unit_of(column: Column) -> str | None:
    return headers.unit_in(f"({column.unit_cell.strip('()[]')})") or headers.unit_in(column.name)


def unit_in_rows(column: Column | None, rows: Ints | None) -> str | None:
    if column is None:
        return None
    of_series = column if rows is None else Column(column.name, column.cells.gather(rows), column.rows[rows])
    units = [unit for unit in of_series.cells.drop_nulls().unique(maintain_order=True) if unit.lower() not in MISSING]
    if others := [unit for unit in units if canonical_unit(unit) != canonical_unit(units[0])]:
        of_series.refuse_any(
            of_series.cells == others[0], f"differs from {units[0][:20]!r} above; use one unit a series"
        )
    return headers.unit_in(f"({units[0]})") or str(units[0][:32]) if units else None


def unit_in_label(text: str, column: Column) -> str | None:
    """As in "Import (kW)", or at the end of a tag like "F12.MW". A rating like "630 kVA" is no unit of readings."""
    found = re.findall(r"[(\[]([^()\[\]]*)[)\]]", in_symbols(text[:200]))
    if headers.says(column, headers.TAG | headers.KIND | {"name"}):
        *path, last = re.split(r"[./\\_:]", text[:200])
        found += [last] if path and len(last) > 1 and not path[-1].isdigit() and last.lower() != "va" else []
    if headers.says(column, headers.KIND) and not any(map(str.isdigit, text)):
        found.append(headers.unit_in(text) or "")
    return next((canonical_unit(each) for each in found if len(each) > 1 and parse_unit(each)), None)


def unit_in_titles(sheet: Sheet) -> str | None:
    """Only what is plainly a unit, and not a rating like "630 kVA"."""
    found = {headers.unit_in(title) for title in sheet.titles if not any(map(str.isdigit, title))} - {None}
    return found.pop() if len(found) == 1 else None


def unread_in_titles(sheet: Sheet) -> str | None:
    """What follows a title like "Unit:", in its cell or the next."""
    for title, following in zip(sheet.titles, [*sheet.titles[1:], ""], strict=False):
        name, _, stated = in_symbols(title[:200]).partition(":")
        if len(name.split()) == 1 and headers.names_units(name):
            return stated.strip() or following or None
    return None


def unread_unit(text: str, unit: str | None) -> str | None:
    """The part of a header that may be a unit, or a multiplier of the `unit` that was read, and was not understood.

    >>> unread_unit("Load [MJ]", None), unread_unit("Load (kW x 10)", "kW"), unread_unit("Load (2)", None)
    ('MJ', 'kW x 10', None)
    """
    text = in_symbols(text[:200])
    enclosed = [each.strip() for each in re.findall(r"[(\[]([^()\[\]]+)", text) if any(map(str.isalpha, each))]
    if unit:
        scaled = r"(?i)(?<![\d.,])(?:10+|0[.,]0*1)(?![\d.,]| ?(?:m|s|kv\b))|[^\x00-\u036f] ?[kmg]?(?:w|va)|\bmil\b"
        return next((each for each in enclosed if _has_unit(each) and re.search(scaled, each)), None)
    if enclosed:
        return str(enclosed[-1])
    if last := re.search(rf"(?i)(?:, ?| in )([^\s\d][^\s]{{0,7}})$|[ _]({headers.FOREIGN_UNITS})$", text):
        return last[1] or last[2]
    # In a script that is not read, any word may be the unit.
    return text if any(letter.isalpha() and ord(letter) > 0x36F for letter in text) else None


def _has_unit(text: str) -> bool:
    return not parse_unit(text) and bool(headers.unit_in(plain(text)))
