"""Finds the header and the data among title rows, blank rows and footers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from app.core.arrays import Ints
from app.core.errors import InvalidInputError
from app.ingest.cells import Cells
from app.ingest.channels import Findings
from app.ingest.table import headers
from app.ingest.table.column import Column, words_of
from app.ingest.table.dates import looks_like_date
from app.ingest.table.numbers import MISSING, looks_like_number
from app.ingest.table.stamps import numeric_form

HEAD_ROWS = 80
EDGE_COLUMNS = 30  # the time is looked for in this many columns at either side
FOOTER_ROWS = 10

_WEATHER_UNIT = re.compile(r"(?:[°º]|deg ?)[cf]|m/s|km/h|mph|knots|w/m\^?[2²]", re.IGNORECASE)

Row = Sequence[str | None]


@dataclass(frozen=True)
class Sheet:
    columns: list[Column]
    time_column: Column  # the first that holds dates
    titles: list[str]  # the cells above the header
    has_header: bool

    @cached_property
    def places(self) -> dict[Column, int]:
        return {column: place for place, column in enumerate(self.columns)}

    def named(self, name: str, option: str) -> Column:
        for fold in (str, _folded):
            for column in self.columns:
                if fold(column.name) == fold(name):
                    return column
        if name.isascii() and name.isdigit() and len(name) < 6 and 0 < int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        raise InvalidInputError(f"{option}: the file has no column {name[:60]!r}. Choose from {listed(self.columns)}.")


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(repr(column.name[:60]) for column in columns[:12]) + (", ..." if len(columns) > 12 else "")


def find_sheet(cells: Cells, time_column: str | None, findings: Findings) -> Sheet:
    filled = (
        cells.frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        if cells.frame.width
        else pl.Series([], dtype=pl.Boolean)
    )
    if not filled.any():
        raise InvalidInputError("The file is empty. It needs a time column and a value column.")
    frame, rows = cells.frame.filter(filled), cells.row_numbers()[filled.to_numpy()]
    head = frame.head(HEAD_ROWS).rows()
    place, start = _data_start(head, time_column)
    above = list(head[:start])
    if above and _starts_a_number(above[-1][place]) and any(map(_is_number, above[-1][place + 1 :])):
        start -= 1  # a first row of data with a bad time, which must be refused rather than taken for the header
        above.pop()
    units = above.pop() if len(above) > 1 and _is_unit_row(above[-1], place) else None
    header = above.pop() if above and _width(above[-1]) > 1 else None

    body, rows = _without_repeats_and_footer(frame[start:], rows[start:], header, place, findings)
    last_named = max((index for index, name in enumerate(header or ()) if name), default=frame.width)
    columns, seen = {}, Counter[str]()
    for index, series in enumerate(body):
        name = " ".join((header[index] or "").split()) if header else ""
        if name or index == place or series.null_count() < len(series):
            seen[name] += 1
            name = f"{name} ({seen[name]})" if name and seen[name] > 1 else name or f"column {index + 1}"
            columns[index] = Column(name, series, rows, (units and units[index]) or "")
            if index > max(last_named, place):
                complaint = (
                    "stands beyond the header; put a number with a decimal comma in quotation marks, or name the column"
                )
                columns[index].refuse_any(series.is_not_null(), complaint)
    titles = [cell for row in above for cell in row if cell]
    return Sheet(list(columns.values()), columns[place], titles, header is not None)


def _data_start(head: Sequence[Row], time_column: str | None) -> tuple[int, int]:
    """The place of the time column, and the first row of data."""
    width = len(head[0])
    places = [place for place in range(width) if place < EDGE_COLUMNS or place >= width - EDGE_COLUMNS]
    for number, row in enumerate(head[:-1]):
        words = [set(words_of(row[place] or "")) for place in places]
        parts = [[at for at, each in enumerate(words) if len(each) == 1 and each & part] for part in headers.DATE_PARTS]
        if all(parts) and not any(looks_like_date(cell or "") for cell in head[number + 1]):
            return places[parts[0][0]], number + 1
    if time_column:
        named = [at for row in head for at, cell in enumerate(row) if _folded(cell or "") == _folded(time_column)]
        places = [*named[:1], *places]
    tests: tuple[Callable[[str], object], ...] = (looks_like_date, numeric_form)
    for is_time in tests:
        timed = {place: [number for number, row in enumerate(head) if is_time(row[place] or "")] for place in places}
        most = max(map(len, timed.values()))
        candidates = [place for place in places if most and 2 * len(timed[place]) > most]
        for place in candidates:
            start = _first_of_the_run(head, timed[place])
            name = (head[start - 1][place] or "") if start else ""
            # Any large number could pass for a time, so its column must come first or be named as one.
            is_likely = place == places[0] or not headers.TIME.isdisjoint(words_of(name))
            if is_time is looks_like_date or is_likely:
                return place, start
    raise InvalidInputError(
        f"No column holds times: the file starts with {[cell[:30] for cell in head[0][:8] if cell]}. "
        "Each row needs a time like 2026-01-31 18:00; name its column with the option `time_column`."
    )


def _first_of_the_run(head: Sequence[Row], timed: list[int]) -> int:
    """A date in a title is told from data by the header that follows it."""
    for count, number in enumerate(timed[:5]):
        following = timed[count + 1] if count + 1 < len(timed) else number + 1
        between = head[number + 1 : following]
        is_header = [_width(row) > 1 and not any(map(_is_number, row)) and row not in head[:number] for row in between]
        if not any(is_header):
            return number
    return timed[0]


def _without_repeats_and_footer(
    body: pl.DataFrame, rows: Ints, header: Row | None, place: int, findings: Findings
) -> tuple[pl.DataFrame, Ints]:
    times = body.to_series(place)
    if header and header[place] and (repeated := times.eq_missing(header[place])).any():
        # Files that were joined repeat their header. One with other columns stays, and is refused.
        same = (
            repeated
            & body.select(pl.all_horizontal(pl.nth(at).eq_missing(name) for at, name in enumerate(header))).to_series()
        )
        body, rows = body.filter(~same), rows[~same.to_numpy()]
    end = len(body)
    while end > max(len(body) - FOOTER_ROWS, 1) and _is_footer(body.row(end - 1), place):
        end -= 1
    if end < len(body):
        findings.add(
            "rows_skipped", len(body) - end, f"rows at the end, from row {rows[end]}, have no time and were left out."
        )
    return body[:end], rows[:end]


def _is_footer(row: Row, place: int) -> bool:
    cell = row[place]
    if cell is None:
        return any(each and not _is_number(each) for each in row[:place]) or not any(map(_is_number, row))
    return not _starts_a_number(cell) and not looks_like_date(cell)


def _is_unit_row(row: Row, place: int) -> bool:
    cells = [cell.strip("()[]") for at, cell in enumerate(row) if cell and at != place]
    units = sum(len(cell) < 7 and (cell.lower() in MISSING or bool(headers.unit_in(f"({cell})"))) for cell in cells)
    units += sum(_WEATHER_UNIT.fullmatch(cell) is not None for cell in cells)
    return 4 * units > len(cells) and headers.TIME.isdisjoint(set(words_of(row[place] or "")) - {"utc"})


def _width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _is_number(cell: str | None) -> bool:
    return looks_like_number(cell or "")


def _starts_a_number(cell: str | None) -> bool:
    return (cell or "").lstrip("-")[:1].isdigit()


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())
