"""Splits a table into its series: long, wide, or a day a row."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from app.core.arrays import Codes, Ints
from app.core.errors import InvalidInputError
from app.core.readings import INVALID
from app.core.units import parse_unit
from app.ingest.cells import Cells
from app.ingest.channels import Findings, TableSeries, Timing
from app.ingest.options import FileOptions
from app.ingest.table import headers, measures
from app.ingest.table.column import Column
from app.ingest.table.headers import says
from app.ingest.table.keys import find_keys, groups, holds_ids
from app.ingest.table.numbers import holds_numbers, parse_numbers
from app.ingest.table.qualities import holds_qualities, is_coded_quality, is_flag, read_qualities
from app.ingest.table.sheet import Sheet, find_sheet, listed
from app.ingest.table.timing import RowTimes, read_times

# Given the columns that hold numbers, returns those to read.
ColumnChoice = Callable[[list[Column]], list[Column]]

_BARE_QUALITY = frozenset({"quality", "status", "flag", "qualitat", "kwaliteit", "qualite", "validatiestatus"})
KEY_JOINER = " + "  # between the names of several columns in `series_column`


@dataclass(frozen=True)
class Roles:
    """What the columns beside the time are for."""

    keys: list[Column]
    numbers: list[Column]  # all that may hold readings
    ids: list[Column]  # numbers that only look like readings
    units: list[Column]
    qualities: list[Column]
    flags: list[Column]  # qualities that hold for the whole row
    lengths: list[Column]
    texts: list[Column]


def read_table(
    cells: Cells, options: FileOptions, choose: ColumnChoice, zone_hint: str | None, findings: Findings
) -> tuple[list[TableSeries], dict[str, Any]]:
    sheet = find_sheet(cells, options.time_column, findings)
    times = read_times(sheet, options, zone_hint)
    chosen = sheet.named(options.column, "column") if options.column else None
    roles = _roles(sheet, times, chosen, options)
    columns = times.day_columns or ([chosen] if chosen else choose(_readings_among(roles.numbers, sheet, findings)))
    separator = None if cells.is_typed else cells.facts.get("separator")
    values, is_word, decimal = parse_numbers(columns, options.decimal, separator, findings)
    per_row = max(len(times.day_columns), 1)
    if times.day_columns:
        values, is_word = values.T.reshape(1, -1), is_word.T.reshape(1, -1)
    peers = sorted({*roles.numbers, *columns}, key=sheet.places.__getitem__) if per_row == 1 else columns[:1]
    used = {*times.used, *columns, *roles.keys, *roles.flags}

    def companion(column: Column, among: list[Column]) -> Column | None:
        found = measures.beside(column, among, peers, sheet)
        used.update([found] if found else [])
        return found

    @cache
    def qualities_in(column: Column | None) -> Codes:
        codes = read_qualities(column, findings) if column else np.zeros(len(columns[0].rows), dtype=np.uint8)
        for flag in roles.flags:
            codes = np.maximum(codes, read_qualities(flag, findings))
        return np.repeat(codes, per_row)

    rows_of = groups(roles.keys)
    cells_of = {
        group: slice(None) if rows is None else (rows[:, None] * per_row + np.arange(per_row)).ravel()
        for group, rows in rows_of.items()
    }

    @cache
    def timings_by(lengths: Column | None) -> dict[str, Timing]:
        timing = replace(times.timing, span_s=measures.lengths_s(lengths)) if lengths else times.timing
        compact = timing.compacted()
        return {group: compact.take(at) if roles.keys else timing for group, at in cells_of.items()}

    title_unit, unread_title = measures.unit_in_titles(sheet), measures.unread_in_titles(sheet)
    labels = [
        *roles.keys,
        *(each for each in roles.texts if says(each, headers.KIND | headers.TAG) and each.cells.n_unique() == 1),
    ]
    # Ids and quality codes once counted as columns of values, and the names of series must not change.
    codes = [each for each in roles.qualities if is_coded_quality(each) and not headers.is_only(each, _BARE_QUALITY)]
    has_ids = choose is every_column and not (chosen or times.day_columns)
    has_ids = has_ids and not all(map(headers.is_label, [*roles.ids, *codes]))
    found: dict[str, list[TableSeries]] = {group: [] for group in rows_of}
    for column, row, words in zip(columns, values, is_word, strict=False):
        name, own_unit = ("value", None) if times.day_columns else (column.name, measures.unit_of(column))
        unit_column, qualities = companion(column, roles.units), qualities_in(companion(column, roles.qualities))
        qualities = np.where(words, np.uint8(INVALID), qualities) if words.any() else qualities
        timings = timings_by(companion(column, roles.lengths))
        header = "" if times.day_columns else f"{name} ({column.unit_cell})" if column.unit_cell else name
        unread = measures.unread_unit(header, own_unit)
        for group, rows in rows_of.items():
            stated = own_unit or measures.unit_in_rows(unit_column, rows) or _unit_in_labels(labels, rows)
            full_name = name if rows is None else group if len(values) == 1 and not has_ids else f"{group}.{name}"
            doubt = unread if own_unit or not stated else None
            if not (stated or title_unit or doubt):
                doubt = _unread_in_labels(labels, rows) or unread_title
            at = cells_of[group]
            one = TableSeries(full_name, timings[group], row[at], qualities[at], stated or title_unit, doubt)
            found[group].append(measures.without_fillers(one) if len(peers) > 1 else one)
    for column in roles.texts:
        if column not in used and column not in roles.lengths and _holds_numbers_with_units(column):
            findings.add(
                "column_ignored", 1, f"column, {column.name[:60]!r}, was left out: move its unit to the header."
            )
    for column in roles.ids:
        if column not in used and not (chosen or says(column, headers.IDS | headers.LABELS)):
            detail = f"columns seem to hold ids and were left out, first {column.name[:60]!r}; `column` reads one."
            findings.add("id_columns", 1, detail)
    understood = {
        **cells.facts,
        "layout": "day_per_row" if times.day_columns else "long" if roles.keys else "wide",
        "header": sheet.has_header,
        **times.understood,
        "value_columns": [column.name for column in columns],
        "series_column": KEY_JOINER.join(key.name for key in roles.keys) or None,
        "quality_column": next((column.name for column in roles.qualities if column in used), None),
        "ignored_columns": [column.name for column in sheet.columns if column not in used],
        "decimal": decimal,
    }
    return [one for series in found.values() for one in series], understood


def _roles(sheet: Sheet, times: RowTimes, chosen: Column | None, options: FileOptions) -> Roles:
    taken = {*times.used, chosen}
    rest = [column for column in sheet.columns if column not in taken]
    coded = [column for column in rest if is_coded_quality(column)]
    numeric = [column for column in rest if column not in coded and holds_numbers(column)]
    not_text = {*numeric, *coded}
    texts = [column for column in rest if column not in not_text]
    units = [column for column in texts if headers.names_units(column.name) and not says(column, headers.TIME)]
    qualities = [column for column in texts if says(column, headers.QUALITY)]
    labels = [column for column in texts if column not in (*units[:1], *qualities[:1])]
    labels += [column for column in numeric if _names_a_series(column, len(numeric) + bool(chosen))]
    ids = [column for column in numeric if holds_ids(column)]
    if not (chosen or times.day_columns) and all(column in ids or headers.is_label(column) for column in numeric):
        ids = []
    nameless = [column for column in labels if not says(column, headers.SERIES)]
    units = [column for column in texts if measures.holds_units(column) and column in (*units, *nameless)] or units
    qualities = [*qualities, *coded] or [column for column in nameless if holds_qualities(column)]
    lengths = [column for column in texts if measures.holds_lengths(column)]

    others = [column for column in texts if column not in qualities]
    others += [column for column in numeric if column in ids or headers.is_label(column) or column in labels]
    few = numeric if len(numeric) + bool(chosen) > 1 else []
    whole = [column for column in few[:12] if not measures.unit_of(column) and all(map(str.isdigit, column.sample()))]
    timing = times.timing.take(slice(None, None, max(len(times.day_columns), 1)))
    keys = find_keys(
        _named_keys(sheet, options.series_column),
        labels,
        others,
        [each for each in whole if each not in others],
        timing,
    )

    # The times show a single interval as well as a column does.
    if times.timing.span_s.any() or options.cumulative or (len(lengths) == 1 and lengths[0].cells.n_unique() == 1):
        lengths = []
    lengths = [column for column in lengths if not says(column, headers.SERIES)]
    no_readings = {*keys, *ids}
    numbers = [column for column in numeric if column not in no_readings]
    ids, qualities = ([column for column in each if column not in keys] for each in (ids, qualities))
    return Roles(keys, numbers, ids, units, qualities, [column for column in texts if is_flag(column)], lengths, texts)


def _named_keys(sheet: Sheet, option: str | None) -> list[Column]:
    if not option:
        return []
    is_one = any(column.name.casefold() == option.casefold() for column in sheet.columns)
    return [sheet.named(name, "series_column") for name in ([option] if is_one else option.split(KEY_JOINER))]


def _cells_in(labels: list[Column], rows: Ints | None) -> list[tuple[str, Column]]:
    return [(column.cells[0 if rows is None else int(rows[0])] or "", column) for column in labels]


def _unit_in_labels(labels: list[Column], rows: Ints | None) -> str | None:
    return next(filter(None, (measures.unit_in_label(*each) for each in _cells_in(labels, rows))), None)


def _unread_in_labels(labels: list[Column], rows: Ints | None) -> str | None:
    kinds = [text for text, column in _cells_in(labels, rows) if says(column, headers.KIND)]
    return next(filter(None, (measures.unread_unit(text, None) for text in kinds)), None)


def _holds_numbers_with_units(column: Column) -> bool:
    cells = column.sample()
    return bool(cells) and all(re.fullmatch(r"-?[\d.,]+ ?[^\d\s:.,-][^\d]{0,6}", cell) for cell in cells)


def every_column(columns: list[Column]) -> list[Column]:
    return columns


def one_column(series_id: str) -> ColumnChoice:
    """The only one, the one named like the series, or the only one in a unit of power or energy."""

    def choose(columns: list[Column]) -> list[Column]:
        namesakes = [column for column in columns if column.name == series_id]
        electric = [column for column in columns if parse_unit(measures.unit_of(column))]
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
        and column.words[-2:] != ["dew", "point"]
        and not headers.unit_in(column.name)
    )
