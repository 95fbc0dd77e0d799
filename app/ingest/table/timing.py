"""Finds the columns that make up each row's time, and reads them."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from app.core.arrays import Ints
from app.core.errors import InvalidInputError
from app.core.times import DAY_S, HOUR_S, zone_names
from app.ingest.channels import NO_OFFSET, Timing
from app.ingest.options import FileOptions
from app.ingest.table import headers
from app.ingest.table.column import Column, plain
from app.ingest.table.dates import looks_like_date, parse_clock, parse_offset_s
from app.ingest.table.headers import is_only, says
from app.ingest.table.sheet import EDGE_COLUMNS, Sheet
from app.ingest.table.stamps import CLOCK_RANGE, Stamps, mended_spans_s, numeric_form, parse_clock_range, parse_stamps

FEWEST_DAY_COLUMNS = 12

_CLOCK = re.compile(r"\d\d?[:h]\d\d.{0,24}|\d\d? ?[ap]m", re.IGNORECASE | re.ASCII)
_NUMBERED = re.compile(r"(?:he?|hr|hh|hour|p|q|period|interval)?[ _]?(\d{1,3})", re.IGNORECASE | re.ASCII)
# The highest number of a day's periods, on an ordinary day and on the long one, and their length.
_PERIODS_S = {24: 3_600, 25: 3_600, 48: 1_800, 50: 1_800, 96: 900, 100: 900, 144: 600, 288: 300}


@dataclass(frozen=True)
class RowTimes:
    timing: Timing
    used: list[Column]
    day_columns: list[Column]  # in a table with a day a row; `timing` then runs through each day's columns in turn
    understood: dict[str, Any]


def read_times(sheet: Sheet, options: FileOptions, zone_hint: str | None) -> RowTimes:
    near = [column for at, column in enumerate(sheet.columns) if min(at, len(sheet.columns) - at) < EDGE_COLUMNS]
    dated = [column for column in near if column is sheet.time_column or _holds_dates(column)]
    clocks = [column for column in near if _mostly(column, _CLOCK) and column not in dated]
    first = sheet.named(options.time_column, "time_column") if options.time_column else max(dated, key=_preference)
    if first in clocks:
        clocks, first = [first], dated[0]
    dates, used = (
        _composed(sheet) if is_only(first, headers.DATE_PARTS[0]) and not _holds_dates(first) else (first, [first])
    )
    is_daily = all(not re.search(r"\d:\d\d", cell) or cell.endswith(" 00:00:00") for cell in dates.sample())
    clocks = sorted(clocks, key=_preference, reverse=True) if is_daily else []

    def stamps_of(date: Column, clock: Column | None, day_first: bool | None) -> Stamps:
        if clock:
            clock.refuse_any(clock.cells.is_null(), "has no time of day; fill it in, or remove the row")
            date = date.holding(date.cells.str.strip_suffix(" 00:00:00") + " " + clock.cells)
        return parse_stamps(date, day_first, options.timezone or zone_hint)

    stamps = stamps_of(dates, clocks[0] if clocks else None, options.day_first)
    named_by = [*used, *clocks[:1]]
    end_date = next((column for column in dated if column is not first and _is_end(column)), None)
    end_clock = next((column for column in clocks[1:] if _is_end(column)), None)
    if (end_date or end_clock) and not any(map(_is_end, named_by)) and options.label != "end":
        ends = stamps_of(
            end_date or dates, end_clock, options.day_first if stamps.day_first is None else stamps.day_first
        )
        stamps = stamps.until(
            ends if end_date else replace(ends, clock_s=ends.clock_s + DAY_S * (ends.clock_s % DAY_S == 0))
        )

    is_end = not stamps.span_s.any() and (stamps.counts_to_24 or any(map(_is_end, named_by)))
    if options.label == "end" and stamps.span_s.any():
        raise InvalidInputError("label: the file gives both ends of each interval, so leave this option out.")
    zeros = np.zeros(len(stamps.clock_s), dtype=np.int64)
    label = options.label or ("end" if is_end else "start")
    zone = next(filter(None, (headers.zone_in(f"{column.name} {column.unit_cell}") for column in named_by)), None)
    timing = Timing(stamps.clock_s, stamps.offset_s, stamps.span_s, zeros, first.rows, label, zone)
    timing = replace(timing, is_label_open=not (options.label or is_end or any(map(_is_start, named_by))))
    rest = [column for column in sheet.columns if column not in (*used, *dated, *clocks)]
    day_columns: list[Column] = []
    if not clocks and not (stamps.clock_s % DAY_S).any():
        day_columns, timing, counters = _within_days(rest, timing, options)
        named_by += counters
    if zone_column := next((column for column in rest if _holds_zones(column)), None):
        timing = _with_zones(timing, zone_column, options.timezone or zone_hint, max(len(day_columns), 1))
        named_by.append(zone_column)
    understood = {
        "time_columns": [column.name for column in named_by],
        "time_format": stamps.form,
        "day_first": stamps.day_first,
        "label": timing.label,
    }
    return RowTimes(timing, [*named_by, *dated, *clocks, *day_columns], day_columns, understood)


def _holds_dates(column: Column) -> bool:
    cells = column.sample()[:5]
    is_named = says(column, headers.TIME)
    return bool(cells) and all(looks_like_date(cell) or (is_named and numeric_form(cell)) for cell in cells)


def _mostly(column: Column, pattern: re.Pattern[str]) -> bool:
    cells = column.sample()
    return 2 * sum(pattern.fullmatch(plain(cell)) is not None for cell in cells) > len(cells)


def _is_start(column: Column) -> bool:
    return says(column, headers.START)


def _is_end(column: Column) -> bool:
    return says(column, headers.END) and not says(column, headers.START)


def _preference(column: Column) -> tuple[bool, bool, bool, bool]:
    """One that varies, with a time of day, that needs no zone, and names the start."""
    cells = column.sample()
    has_offset = all(re.search(r"(?:Z|[-+]\d\d:?\d\d)$", cell) and ":" in cell for cell in cells)
    varies, has_clock = len(set(cells)) > 1, any(re.search(r":(?!00:00$)\d\d", cell[-14:]) for cell in cells)
    return varies, not _is_end(column), has_offset or headers.zone_in(column.name) == "UTC", has_clock


def _composed(sheet: Sheet) -> tuple[Column, list[Column]]:
    """A date from columns for its year, month and day."""
    parts = [next((column for column in sheet.columns if is_only(column, words)), None) for words in headers.DATE_PARTS]
    year, month, day = parts
    if not (year and month and day):
        raise InvalidInputError(
            "time_column: a year needs columns for month and day beside it. Name the date's column."
        )
    return year.holding(year.cells + "-" + month.cells + "-" + day.cells), [year, month, day]


def _within_days(rest: list[Column], days: Timing, options: FileOptions) -> tuple[list[Column], Timing, list[Column]]:
    """Rows that carry a bare date get their time from a row of day columns, or from a counter of hours or periods."""
    names = {column: plain(column.name) for column in rest}
    by_clock = [column for column in rest if _CLOCK.fullmatch(names[column])]
    numbered = {column: int(match[1]) for column in rest if (match := _NUMBERED.fullmatch(names[column]))}
    if len(by_clock) >= FEWEST_DAY_COLUMNS:
        return by_clock, _across(days, _clock_headers(by_clock, options)), []
    if len(numbered) in _PERIODS_S and (np.diff(list(numbered.values())) == 1).all() and min(numbered.values()) < 2:
        step_s = _PERIODS_S[len(numbered)]
        return list(numbered), _across(days, _counted(np.arange(len(numbered)), step_s, DAY_S // step_s)), []
    counter = next((column for column in rest if _is_counter(column)), None)
    if counter is None:
        return [], days, []
    numbers = _whole_numbers(counter)
    if minutes := next((column for column in rest if is_only(column, headers.MINUTE)), None):
        clock_s = days.clock_s + HOUR_S * numbers + 60 * _whole_numbers(minutes)
        return [], replace(days, clock_s=clock_s), [counter, minutes]
    within = _counter_times(counter, numbers, options)
    return (
        [],
        replace(
            days, clock_s=days.clock_s + within.clock_s, span_s=within.span_s, elapsed_s=within.elapsed_s, label="start"
        ),
        [counter],
    )


def _is_counter(column: Column) -> bool:
    is_named = says(column, headers.HOUR | headers.PERIOD) and headers.unit_in(column.name) is None
    return is_named and _mostly(column, _NUMBERED)


def _whole_numbers(column: Column) -> Ints:
    def parse(text: str) -> int:
        if match := _NUMBERED.fullmatch(text.rstrip("*")):
            return int(match[1])
        raise ValueError("is not a whole number of a day's hours or periods; correct it")

    numbers, places = column.each_distinct(parse)
    return np.array(numbers, dtype=np.int64)[places]


def _counter_times(counter: Column, numbers: Ints, options: FileOptions) -> Timing:
    lowest, highest, is_hour = int(numbers.min()), int(numbers.max()), says(counter, headers.HOUR)
    step_s = HOUR_S if is_hour and highest <= 25 else _PERIODS_S.get(highest + (lowest == 0))
    if step_s is None:
        counter.refuse(
            int(numbers.argmax()), "is the last period, and makes no whole day; send whole days, or clock times"
        )
    from_one = options.label == "end" or (lowest > 0 and (not is_hour or highest >= 24 or _is_end(counter)))
    if not from_one and lowest > 0 and options.label is None and not says(counter, headers.START):
        counter.refuse(0, "may be the hour that starts or the hour that ends then; give the option `label`")
    return _counted(numbers - from_one, step_s, DAY_S // step_s if is_hour else 0)


def _counted(places: Ints, step_s: int, on_the_clock: int) -> Timing:
    """Periods follow the clock, unless there are more than `on_the_clock`: those count real time from midnight."""
    zeros = np.zeros(len(places), dtype=np.int64)
    clock_s, elapsed_s = (zeros, places * step_s) if places.max() >= on_the_clock else (places * step_s, zeros)
    return Timing(clock_s, zeros + NO_OFFSET, zeros + step_s, elapsed_s, zeros)


def _clock_headers(columns: list[Column], options: FileOptions) -> Timing:
    names = pl.Series([re.sub(r" \(\d+\)$", "", plain(column.name)) for column in columns])
    header = Column("the header", names, np.full(len(columns), columns[0].rows[0] - 1))
    has_ranges = bool(CLOCK_RANGE.fullmatch(names[0]))
    times, places = header.each_distinct(parse_clock_range if has_ranges else lambda text: (*parse_clock(text), 0))
    seconds, offsets_s, spans_s = np.array(times, dtype=np.int64)[places].T
    if has_ranges:
        spans_s = mended_spans_s(spans_s)
    else:
        seconds[-1] = seconds[-1] or DAY_S
        spans_s += int(np.median(np.diff(seconds)))
        header.refuse_any(spans_s <= 0, "does not follow the other times of the day in order; sort the columns")
        seconds -= spans_s * (options.label == "end" if options.label else seconds[-1] == DAY_S and seconds[0] > 0)
    return Timing(seconds, offsets_s, spans_s, 0 * seconds, 0 * seconds)


def _across(days: Timing, within: Timing) -> Timing:
    def tiled(values: Ints) -> Ints:
        return np.tile(values, len(days.row))

    rows = days.take(np.repeat(np.arange(len(days.row)), len(within.row)))
    return replace(
        rows,
        clock_s=rows.clock_s + tiled(within.clock_s),
        offset_s=np.minimum(rows.offset_s, tiled(within.offset_s)),
        span_s=tiled(within.span_s),
        elapsed_s=tiled(within.elapsed_s),
        label="start",
        has_fixed_day=True,
    )


def _holds_zones(column: Column) -> bool:
    """A column called just "Zone" is more often a region."""
    if not says(column, headers.ZONE) or column.words == ["zone"] or headers.unit_in(column.name):
        return False
    return says(column, (headers.ZONE - {"zone"}) | {"time"})


def _with_zones(timing: Timing, column: Column, zone_hint: str | None, repeats: int) -> Timing:
    first = column.cells[0] or ""
    if "/" in first and first in zone_names():
        column.refuse_any(column.cells.ne_missing(first), f"differs from {first}; send one zone a file, or offsets")
        return replace(timing, timezone=first)
    offsets_s, places = column.each_distinct(lambda text: parse_offset_s(text, zone_hint))
    from_column = np.repeat(np.array(offsets_s, dtype=np.int64)[places], repeats)
    return replace(timing, offset_s=np.where(timing.offset_s == NO_OFFSET, from_column, timing.offset_s))
