"""Reads a plain CSV file, long or wide, with ISO 8601 times."""

import gzip
import zlib

import numpy as np
import polars as pl

from app.arrays import Floats, Ints
from app.errors import InvalidInputError
from app.ingest.channels import Channel, FileContent
from app.ingest.options import FileOptions
from app.readings import Readings
from app.times import EARLIEST_S, LATEST_S, TIME_SPAN


def read_file(data: bytes, options: FileOptions) -> FileContent:
    try:
        table = pl.read_csv(gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data, infer_schema=False)
    except (pl.exceptions.PolarsError, OSError, EOFError, zlib.error) as error:
        raise InvalidInputError(f"The file is not readable CSV ({error}). Send a header row, then data.") from None
    for name in (options.time_column, options.column, options.series_column):
        if name is not None and name not in table.columns:
            raise InvalidInputError(f"The file has no column {name!r}. Choose one of {table.columns}.")
    time_column = options.time_column or ("time" if "time" in table.columns else table.columns[0])
    series_column = options.series_column or ("series" if "series" in table.columns else None)
    columns = (
        [options.column] if options.column else [c for c in table.columns if c not in (time_column, series_column)]
    )
    if not columns or table.is_empty():
        raise InvalidInputError("The file holds no readings. It needs a header row, a time column and a value column.")
    times_s = _times_s(table[time_column], options.timezone)
    if series_column is None:
        parts = {name: Readings.of_one(times_s, _values(table[name])) for name in columns}
    elif len(columns) > 1:
        raise InvalidInputError(f"The file has several value columns, {columns}. Name one with the option `column`.")
    else:
        rows, names = Readings.of_one(times_s, _values(table[columns[0]])), table[series_column]
        _refuse_first(names, names.is_null(), "names no series; fill it in")
        parts = {name: rows.take((names == name).to_numpy()) for name in names.unique(maintain_order=True)}
    understood = {"time_column": time_column, "series_column": series_column, "label": options.label or "start"}
    return FileContent([_channel(name, readings, options) for name, readings in parts.items()], understood)


def _channel(name: str, readings: Readings, options: FileOptions) -> Channel:
    gaps_s, counts = np.unique(np.diff(np.unique(readings.time_s)), return_counts=True)
    step_s = int(gaps_s[counts.argmax()]) if len(gaps_s) else None
    if options.label == "end":
        if step_s is None:
            raise InvalidInputError(f"{name!r} has one reading, so its interval's start is unknown. Send the start.")
        readings = Readings.of_one(readings.time_s - step_s, readings.value)
    return Channel(name, readings, step_s)


def _times_s(cells: pl.Series, timezone: str | None) -> Ints:
    texts = cells.str.replace(" ", "T").str.replace("Z$", "+00:00").str.replace(r"(T\d\d:\d\d)($|[+-])", "${1}:00${2}")
    times = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%:z", strict=False, time_unit="us")
    if times.has_nulls() and timezone:
        local = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", strict=False, time_unit="us")
        placed = local.dt.replace_time_zone(timezone, ambiguous="null", non_existent="null")
        times = times.fill_null(placed.dt.convert_time_zone("UTC"))
    _refuse_first(cells, times.is_null(), "is no certain time; write ISO 8601 with an offset, or give `timezone`")
    seconds = times.dt.epoch("s")
    _refuse_first(cells, (seconds < EARLIEST_S) | (seconds >= LATEST_S), f"lies outside {TIME_SPAN}; correct it")
    return seconds.to_numpy()


def _values(cells: pl.Series) -> Floats:
    numbers = cells.cast(pl.Float64, strict=False)
    unreadable = cells.is_not_null() & ~numbers.is_finite().fill_null(False)
    _refuse_first(cells, unreadable, "is not a finite number; correct it or leave it empty")
    return numbers.to_numpy()


def _refuse_first(cells: pl.Series, faulty: pl.Series, complaint: str) -> None:
    if faulty.any():
        row = int(faulty.arg_true()[0])
        raise InvalidInputError(f"Row {row + 2}, column {cells.name!r}: {cells[row]!r} {complaint}.")
