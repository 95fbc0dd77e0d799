"""A whole column of times."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from app.core.arrays import Floats, Ints
from app.core.readings import run_starts
from app.core.times import DAY_S, EARLIEST_S, HOUR_S, LATEST_S, MINUTE_S, TIME_SPAN
from app.ingest.channels import NO_OFFSET
from app.ingest.table.column import Column, distinct
from app.ingest.table.dates import DATE_END, DateParts, looks_like_date, parse_clock, parse_date, plain_time

EXCEL_1970 = 25_569
CLOCK_RANGE = re.compile(r"[ T]*(\d\d?:\d\d(?::\d\d)?)( ?(?:-|to) ?)(\d\d?:\d\d(?::\d\d)?)")

_COMPACT = re.compile(
    r"(?:19[7-9]|20\d)\d(?:0[1-9]|1[012])(?:0[1-9]|[12]\d|3[01])(?:(?:[01]\d|2[0-4])(?:[0-5]\d){0,2})?"
)
_EPOCHS = {"epoch seconds": 1, "epoch milliseconds": 1e3, "epoch microseconds": 1e6, "epoch nanoseconds": 1e9}


@dataclass(frozen=True)
class Stamps:
    clock_s: Ints
    offset_s: Ints
    span_s: Ints
    form: str
    day_first: bool | None = None  # where the order had to be decided
    counts_to_24: bool = False  # days run up to 24:00, as interval ends do

    def until(self, ends: "Stamps") -> "Stamps":
        both = (self.offset_s != NO_OFFSET) & (ends.offset_s != NO_OFFSET)
        return replace(
            self, span_s=mended_spans_s(ends.clock_s - self.clock_s - both * (ends.offset_s - self.offset_s))
        )


def mended_spans_s(spans_s: Ints) -> Ints:
    """Across a clock change, the difference of two clock times is an hour off. An end like 00:14:59 is inclusive."""
    spans_s = spans_s + (spans_s % MINUTE_S == MINUTE_S - 1) + MINUTE_S * (spans_s % 300 == 240)
    usual_s = int(np.sort(spans_s)[len(spans_s) // 2])
    return np.maximum(np.where((np.abs(spans_s - usual_s) == HOUR_S) | (spans_s <= 0), usual_s, spans_s), 0)


def numeric_form(cell: str) -> str | None:
    """What kind of time a number could be."""
    if _COMPACT.fullmatch(cell):
        return "compact date"
    if not re.fullmatch(r"\d{5,19}(?:[.,]\d+)?|\d\.\d+[eE]\+?\d\d?", cell, re.ASCII):
        return None
    number = float(cell.replace(",", "."))
    if 30_000 <= number < EXCEL_1970 + LATEST_S / DAY_S:
        return "Excel serial"
    return next((form for form, per_s in _EPOCHS.items() if 3e8 <= number / per_s < LATEST_S), None)


def parse_stamps(column: Column, day_first: bool | None, timezone: str | None) -> Stamps:
    column.refuse_any(column.cells.is_null(), "has no time; fill it in, or remove the row")
    if len(column.cells) > 100 and column.cells.head(100).rle().len() < 50:
        # A file of many series often repeats each time, which is worth parsing only once.
        runs = column.cells.rle_id().to_numpy()
        firsts = run_starts(runs)
        once = replace(column, cells=column.cells.gather(firsts), rows=column.rows[firsts])
        stamps = parse_stamps(once, day_first, timezone)
        return replace(stamps, **{name: getattr(stamps, name)[runs] for name in ("clock_s", "offset_s", "span_s")})
    if (column.cells.str.len_bytes() != column.cells.str.len_chars()).any():
        texts, places = column.each_distinct(plain_time)
        column = column.holding(pl.Series(texts, dtype=pl.String).gather(places))
    forms = {numeric_form(cell) for cell in column.sample()}
    if forms == {"compact date"}:
        spaced = column.cells.str.replace(r"^(\d{8})(\d)", "${1}T${2}")
        return replace(_from_text(column.holding(spaced), day_first, timezone), form="compact date")
    if form := numeric_form(column.cells[0]):
        return _from_numbers(column, "epoch seconds" if form == "compact date" else form)
    for mark in (" - ", " to ", " bis ", "/"):
        halves = column.cells[0].split(mark)
        if len(halves) == 2 and all(map(looks_like_date, halves)):
            starts, ends = column.cells.str.splitn(mark, 2).struct.unnest().select(pl.all().str.strip_chars())
            first = _from_text(column.holding(starts), day_first, timezone)
            order = day_first if first.day_first is None else first.day_first
            return replace(first.until(_from_text(column.holding(ends), order, timezone)), form="ranges")
    return _from_text(column, day_first, timezone)


def _from_numbers(column: Column, form: str) -> Stamps:
    numbers: Floats = column.cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    column.refuse_any(np.isnan(numbers), f"is no number, unlike the column's other times ({form}); correct it")
    is_serial = form == "Excel serial"
    seconds = (np.clip(numbers, -1e9, 1e9) - EXCEL_1970) * DAY_S if is_serial else numbers / _EPOCHS[form]
    column.refuse_any((seconds < EARLIEST_S) | (seconds >= LATEST_S), f"lies outside {TIME_SPAN} ({form}); correct it")
    minutes_s = np.round(seconds / MINUTE_S) * MINUTE_S
    # A serial with four decimals is up to 4.3 s off.
    if is_serial and np.abs(seconds - minutes_s).max() < 5:
        seconds = minutes_s
    zeros = np.zeros(len(seconds), dtype=np.int64)
    return Stamps(np.round(seconds).astype(np.int64), zeros + NO_OFFSET * is_serial, zeros, form)


def _from_text(column: Column, day_first: bool | None, timezone: str | None) -> Stamps:
    """Dates and times of day are parsed apart, because a column has few distinct ones of each."""
    cell = pl.col("cell").fill_null("")
    cut = (cell.str.find(DATE_END) + 1).fill_null(cell.str.len_bytes())
    parts = column.cells.alias("cell").to_frame().with_columns(cut=cut)
    dates, clocks = parts.select(date=cell.str.slice(0, pl.col("cut")), clock=cell.str.slice(pl.col("cut")))
    if re.search(r"[.,]\d", clocks[0][-14:]) and clocks[0].count(":") > 1:
        clocks = clocks.str.replace(r"(:\d\d[.,]\d)\d+", "${1}")
    parsed, places = column.each_distinct(parse_date, dates)
    order = _day_comes_first(column, parsed, places, day_first)
    days, _ = column.each_distinct(lambda text: parse_date(text).day_number(bool(order)), dates)

    # 00:00-00:15 is a range or an offset; offsets hardly vary.
    ranges = [match for text in distinct(clocks)[0] if (match := CLOCK_RANGE.fullmatch(text))]
    has_ranges = len({match[3] for match in ranges}) > 2 or any(match[2][-1] != "-" for match in ranges)
    times, slots = column.each_distinct(
        parse_clock_range if has_ranges else lambda text: (*parse_clock(text or "0", timezone), 0), clocks
    )
    seconds, offsets_s, spans_s = np.array(times, dtype=np.int64).T
    return Stamps(
        DAY_S * np.array(days, dtype=np.int64)[places] + seconds[slots],
        offsets_s[slots],
        mended_spans_s(spans_s[slots]) if has_ranges else spans_s[slots],
        "ranges" if has_ranges else "text",
        order,
        counts_to_24=bool(seconds.max() == DAY_S and seconds.min() > 0),
    )


def parse_clock_range(text: str) -> tuple[int, int, int]:
    """Seconds since midnight, no offset, and the span."""
    match = CLOCK_RANGE.fullmatch(text)
    if match is None:
        raise ValueError("is not a range like the column's other times; correct it")
    start_s, end_s = parse_clock(match[1])[0], parse_clock(match[3])[0]
    return start_s, NO_OFFSET, (end_s or DAY_S) - start_s


def _day_comes_first(column: Column, dates: list[DateParts], places: Ints, given: bool | None) -> bool | None:
    open_dates = {place: parts for place, parts in enumerate(dates) if parts.is_open}
    if given is not None or not open_dates:
        return given if open_dates else None

    def refuse(place: int, complaint: str) -> None:
        column.refuse(int(np.argmax(places == place)), complaint)

    short = [parts for parts in open_dates.values() if parts.has_short_year]
    if len({parts.year for parts in short}) > len({parts[1:3] for parts in short}):
        refuse(min(open_dates), "may start with its year; write years with four digits")
    day_firsts = [place for place, parts in open_dates.items() if parts.first > 12]
    month_firsts = [place for place, parts in open_dates.items() if parts.second > 12]
    if day_firsts and month_firsts:
        refuse(
            max(day_firsts[0], month_firsts[0]), "has day and month in another order than the rows above; correct it"
        )
    if day_firsts or month_firsts:
        return bool(day_firsts)
    if all(parts.is_dotted for parts in open_dates.values()):
        return True  # nobody writes the month first with dots
    for place, parts in open_dates.items():
        if parts.first != parts.second:
            refuse(place, "may have the day or the month first; give the option `day_first`, true or false")
    return None
