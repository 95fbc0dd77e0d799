"""Splits a table into its series: long, wide, or a day a row."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from app.core.arrays import Codes, Floats, Ints, count_distinct
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import run_starts
from app.core.units import canonical_unit, parse_unit
from app.ingest.cells import Cells
from app.ingest.channels import Findings, TableSeries, Timing
from app.ingest.limits import MAX_SERIES
from app.ingest.options import FileOptions
from app.ingest.table import headers
from app.ingest.table.column import Column, distinct
from app.ingest.table.headers import says
from app.ingest.table.numbers import holds_numbers, parse_numbers
from app.ingest.table.sheet import Sheet, find_sheet, listed
from app.ingest.table.timing import read_times

# Given the columns that hold numbers, returns those to read.
ColumnChoice = Callable[[list[Column]], list[Column]]

REPEATED_TIMES = 0.2  # beyond this share, a table holds several series


def read_table(
    cells: Cells, options: FileOptions, choose: ColumnChoice, zone_hint: str | None, findings: Findings
) -> tuple[list[TableSeries], dict[str, Any]]:
    sheet = find_sheet(cells, options.time_column, findings)
    times = read_times(sheet, options, zone_hint)
    chosen = sheet.named(options.column, "column") if options.column else None
    rest = [column for column in sheet.columns if column not in {*times.used, chosen}]
    numeric = {column for column in rest if holds_numbers(column)}
    texts = [column for column in rest if column not in numeric]
    unit_column = next((column for column in texts if says(column, headers.UNIT)), None)
    quality_column = next((column for column in texts if says(column, headers.QUALITY)), None)
    per_row = max(len(times.day_columns), 1)
    if options.series_column:
        series_column: Column | None = sheet.named(options.series_column, "series_column")
    else:
        labels = [column for column in texts if column not in (unit_column, quality_column)]
        labels += [
            column for column in rest if column in numeric and _names_a_series(column, len(numeric) + bool(chosen))
        ]
        series_column = _series_column(labels, times.timing.take(slice(None, None, per_row)))
    candidates = [column for column in rest if column in numeric and column is not series_column]
    value_columns = times.day_columns or ([chosen] if chosen else choose(_readings_among(candidates, sheet, findings)))

    separator = None if cells.is_typed else cells.facts.get("separator")
    values, decimal = parse_numbers(value_columns, options.decimal, separator)
    qualities = np.repeat(_qualities(quality_column, len(value_columns[0].rows), findings), per_row)
    if times.day_columns:
        named: dict[str, tuple[Floats, str | None]] = {"value": (values.T.ravel(), None)}
    else:
        named = {column.name: (row, _unit_of(column)) for column, row in zip(value_columns, values, strict=True)}
    series = []
    compact = times.timing.compacted()
    for group, rows in _groups(series_column).items():
        cells_of_group = slice(None) if rows is None else (rows[:, None] * per_row + np.arange(per_row)).ravel()
        timing = times.timing if rows is None else compact.take(cells_of_group)
        common_unit = _unit_in_rows(unit_column, rows) or _unit_in_titles(sheet)
        for name, (row, unit) in named.items():
            full_name = name if rows is None else group if len(named) == 1 else f"{group}.{name}"
            series.append(
                TableSeries(full_name, timing, row[cells_of_group], qualities[cells_of_group], unit or common_unit)
            )
    used = {*times.used, *value_columns, series_column, unit_column, quality_column}
    for column in texts:
        if column not in used and _holds_numbers_with_units(column):
            findings.add(
                "column_ignored", 1, f"column, {column.name[:60]!r}, was left out: move its unit to the header."
            )
    understood = {
        **cells.facts,
        "layout": "day_per_row" if times.day_columns else "long" if series_column else "wide",
        "header": sheet.has_header,
        **times.understood,
        "value_columns": [column.name for column in value_columns],
        "series_column": series_column and series_column.name,
        "quality_column": quality_column and quality_column.name,
        "ignored_columns": [column.name for column in sheet.columns if column not in used],
        "decimal": decimal,
    }
    return series, understood


def _holds_numbers_with_units(column: Column) -> bool:
    cells = column.sample()
    return bool(cells) and all(re.fullmatch(r"-?[\d.,]+ ?[^\d\s:.,-][^\d]{0,6}", cell) for cell in cells)


def every_column(columns: list[Column]) -> list[Column]:
    return columns


def one_column(series_id: str) -> ColumnChoice:
    """The only one, the one named like the series, or the only one in a unit of power or energy."""

    def choose(columns: list[Column]) -> list[Column]:
        namesakes = [column for column in columns if column.name == series_id]
        electric = [column for column in columns if parse_unit(_unit_of(column))]
        for found in (columns, namesakes, electric):
            if len(found) == 1:
                return found
        raise InvalidInputError(
            f"The file has {len(columns)} columns of values: {listed(columns)}. Name one with the option `column`, "
            "or send the file to /v1/readings."
        )

    return choose


def _readings_among(numeric: list[Column], sheet: Sheet, findings: Findings) -> list[Column]:
    filled = [column for column in numeric if column.cells.null_count() < len(column.cells)]
    if empty := [column for column in numeric if column not in set(filled)] if len(filled) < len(numeric) else []:
        findings.add("empty_columns", len(empty), f"columns are empty and were left out: {listed(empty)}.")
    first_is_index = sheet.has_header and sheet.columns[0].name == "column 1"
    readings = [
        column
        for column in filled
        if not headers.is_label(column)
        and not headers.is_only(column, headers.QUALITY | headers.HOUR | headers.MINUTE)
        and not (first_is_index and column is sheet.columns[0])
    ]
    if readings:
        return readings
    for column in sheet.columns:
        if column is not sheet.time_column and len(sheet.columns) == 2:
            return [column]  # reading it shows which cell is at fault
    raise InvalidInputError(
        f"No column holds numbers among {listed(sheet.columns)}. Name one with the option `column`."
    )


def _names_a_series(column: Column, numeric_columns: int) -> bool:
    return (
        numeric_columns > 1
        and bool(column.words)
        and column.words[-1] in headers.SERIES
        and not headers.unit_in(column.name)
    )


def _series_column(labels: list[Column], timing: Timing) -> Column | None:
    """The column that tells apart rows with the same time; failing that, one that is called like a series."""
    if not labels:
        return None
    # The offset keeps the two passes of a repeated hour apart.
    times_s = timing.clock_s + timing.elapsed_s - timing.offset_s
    starts = run_starts(times_s)
    instants, moments = np.unique(times_s[starts], return_inverse=True)
    moments = np.repeat(moments, np.diff(starts, append=len(times_s)))
    by_name = sorted(labels, key=lambda column: not says(column, headers.SERIES))
    if len(instants) < (1 - REPEATED_TIMES) * len(moments):
        pairs = {column: _count_pairs(column, moments, len(instants)) for column in by_name[:12]}
        best = max(pairs, key=lambda column: pairs[column])
        if pairs[best] >= (1 - REPEATED_TIMES) * len(moments):
            return best
        if pairs[best] > len(instants):
            raise InvalidInputError(
                f"Many rows share a time, and no one column of {listed(labels)} tells them apart. Send one kind of "
                "reading a file, or name the series' column with the option `series_column`."
            )
    named = by_name[0]
    # A name that changes with every row numbers the rows.
    is_series = bool(named.words) and named.words[-1] in headers.SERIES
    numbers_rows = named.words == ["id"] and named.cells.n_unique() == len(named.cells) > 1
    return named if is_series and not numbers_rows and not named.cells.has_nulls() else None


def _count_pairs(column: Column, moments: Ints, instants: int) -> int:
    names, places = column.distinct
    pairs = moments * len(names) + places
    if len(names) * instants > 8 * len(pairs):
        return count_distinct(pairs)
    seen = np.zeros(len(names) * instants, dtype=bool)
    seen[pairs] = True
    return int(np.count_nonzero(seen))


def _groups(column: Column | None) -> dict[str, Ints | None]:
    if column is None:
        return {"": None}
    column.refuse_any(column.cells.is_null(), "names no series; fill it in, or remove the row")
    names, places = column.distinct
    if len(names) > MAX_SERIES:
        raise TooLargeError(
            f"Column {column.name[:60]!r} names {len(names):,} series, and the limit is {MAX_SERIES:,}. "
            "Split the file, or check `series_column`."
        )
    order = np.argsort(places.astype(np.int16), kind="stable")
    return dict(zip(names, np.split(order, run_starts(places[order])[1:]), strict=True))


def _unit_of(column: Column) -> str | None:
    return headers.unit_in(f"({column.unit_cell.strip('()[]')})") or headers.unit_in(column.name)


def _unit_in_rows(column: Column | None, rows: Ints | None) -> str | None:
    if column is None:
        return None
    of_series = column if rows is None else Column(column.name, column.cells.gather(rows), column.rows[rows])
    units = of_series.cells.drop_nulls().unique(maintain_order=True).to_list()
    if len({canonical_unit(unit) for unit in units}) > 1:
        of_series.refuse_any(
            of_series.cells != units[0], f"differs from {units[0][:20]!r} above; use one unit a series"
        )
    return headers.unit_in(f"({units[0]})") or str(units[0][:32]) if units else None


def _unit_in_titles(sheet: Sheet) -> str | None:
    """Only what is plainly a unit, and not a rating like "630 kVA"."""
    found = {headers.unit_in(title) for title in sheet.titles if not any(map(str.isdigit, title))} - {None}
    return found.pop() if len(found) == 1 else None


def _qualities(column: Column | None, count: int, findings: Findings) -> Codes:
    if column is None:
        return np.zeros(count, dtype=np.uint8)
    words, places = distinct(column.cells.str.to_lowercase())
    if unknown := [word[:30] for word in words if word and word not in headers.QUALITY_CODES]:
        detail = f"words in column {column.name[:60]!r} are no known quality, and count as good: {unknown[:5]}."
        findings.add("unknown_quality", len(unknown), detail)
    return np.array([headers.QUALITY_CODES.get(word, 0) for word in words], dtype=np.uint8)[places]
