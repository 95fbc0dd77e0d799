"""JSON, JSON Lines and Parquet: tables whose cells have types."""

import io
import re
from typing import Any

import numpy as np
import orjson
import polars as pl

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.cells import Cells
from app.ingest.limits import MAX_CELLS, MAX_COLUMNS, MAX_JSON_BYTES, MAX_NESTING, MAX_ROWS, cells_allowed, check_text

PARQUET_MARK = b"PAR1"
_JSON_START = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[\[{\]])')
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_COMMON_FIELD = re.compile(
    r"(?:(?:energy|power|value)_?)?units?(?:_?of_?measure(?:ment)?)?|uom|timezone", re.IGNORECASE
)
_PARQUET_CELLS_PER_BYTE = 10  # counted as written; repeated values pack very well
_LONGEST_NAME = 1_000
_SHAPES = "Send a list of records, or an object of columns of equal length."

Columns = dict[str, list[Any]]


def is_json(text: bytes) -> bool:
    return _JSON_START.match(text) is not None


def read_json(text: bytes) -> Cells:
    if len(text) > MAX_JSON_BYTES:
        raise TooLargeError(f"JSON is limited to {MAX_JSON_BYTES >> 20} MB. Split it, or send CSV or Parquet.")
    brackets = np.frombuffer(_STRING.sub(b"", text).translate(None, _NOT_BRACKETS), dtype=np.uint8)
    depth = np.cumsum(
        np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1)), dtype=np.int32
    )
    if depth.max(initial=0) > MAX_NESTING:
        raise InvalidInputError(f"The JSON is nested more than {MAX_NESTING} deep. {_SHAPES}")
    is_lines = np.count_nonzero(depth == 0) > 1
    if is_lines:
        document = [_parsed(line, number) for number, line in enumerate(text.split(b"\n")) if line.strip()]
    else:
        document = _parsed(text, 0)
    columns = _columns(document)
    frame = pl.DataFrame(
        [
            pl.Series(f"c{place}", [name, *map(_cell_text, cells)], dtype=pl.String)
            for place, (name, cells) in enumerate(columns.items())
        ]
    )
    return _typed_cells(frame, "jsonl" if is_lines else "json")


def read_parquet(data: bytes) -> Cells:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        schema = scan.collect_schema()
        rows = scan.select(pl.len()).collect().item()
        _check_size(rows, len(schema))
        if rows * len(schema) > cells_allowed(_PARQUET_CELLS_PER_BYTE * len(data)):
            raise TooLargeError(
                f"The Parquet file unpacks from {len(data):,} bytes to {rows:,} rows of {len(schema):,} columns. "
                "Leave out empty rows and columns, or send CSV."
            )
        flat = {name: kind for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary}
        body = scan.select(_as_text(pl.nth(schema.names().index(name)), kind) for name, kind in flat.items()).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InvalidInputError(f"The Parquet file cannot be read: {str(error)[:100]!r}. Export it again.") from None
    check_text(sum(int(each.str.len_bytes().cast(pl.Int64).sum()) for each in body), body.height * body.width)
    header = pl.DataFrame([pl.Series(name, [name]) for name in flat])
    frame = pl.concat([header, body]).rename({name: f"c{place}" for place, name in enumerate(flat)}) if flat else header
    return _typed_cells(frame, "parquet")


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Datetime):
        if kind.time_zone:
            return column.dt.convert_time_zone("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        return column.dt.strftime("%Y-%m-%dT%H:%M:%S")
    return column.dt.to_string("iso") if kind == pl.Duration else column.cast(pl.String)


def _typed_cells(frame: pl.DataFrame, name: str) -> Cells:
    frame = frame.select(pl.all().str.strip_chars()).select(pl.when(pl.all() != "").then(pl.all()))
    return Cells(frame, {"format": name}, first_row=0, is_typed=True)


def _parsed(text: bytes, lines_before: int) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InvalidInputError(
            f"The JSON is faulty at line {lines_before + error.lineno}, column {error.colno}: {error.msg}. "
            "Numbers must be finite; write null for a missing one."
        ) from None


def _columns(document: Any) -> Columns:
    if isinstance(document, list):
        return _of_records(document)
    lists = {name: value for name, value in document.items() if isinstance(value, list) and value}
    objects = [value for value in document.values() if isinstance(value, dict) and value]
    tables = [value for value in lists.values() if isinstance(value[0], dict | list)]
    # A field beside the table, like the unit, holds for each of its rows.
    common = {name: value for name, value in document.items() if name != "next" and isinstance(value, str)}
    if len(tables) == 1:
        columns = _of_records(tables[0], lists.get("columns"))
    elif not tables and len(lists) > 1 and len({len(value) for value in lists.values()}) == 1:
        columns = lists
    elif not lists and len(objects) == 1:
        columns = _columns(objects[0])
    elif not lists and not objects and document:
        return _of_records([document])
    else:
        raise InvalidInputError(f"The JSON holds no single table: its fields are {list(document)[:12]}. {_SHAPES}")
    rows = len(next(iter(columns.values()), []))
    _check_size(rows, len(columns))
    stated = {name: text for name, text in common.items() if _COMMON_FIELD.fullmatch(name)}
    check_text(rows * sum(map(len, stated.values())), rows)
    _check_filling(rows, len(columns) + len(stated), rows * len(columns))
    return columns | {name: [text] * rows for name, text in stated.items() if name not in columns}


def _of_records(records: list[Any], header: list[Any] | None = None) -> Columns:
    kinds = {type(record) for record in records}
    if kinds == {list}:
        if header is None and len(records) > 1 and all(isinstance(cell, str) for cell in records[0]):
            header, records = (
                (None, records) if any(cell[:1].isdigit() for cell in records[0]) else (records[0], records[1:])
            )
        names = [str(name) for name in header or []] or [f"column {place + 1}" for place in range(len(records[0]))]
        if any(len(record) != len(set(names)) for record in records):
            raise InvalidInputError(f"The rows of the JSON differ in length from its header or first row. {_SHAPES}")
        _check_size(len(records), len(names))
        return {name: [record[place] for record in records] for place, name in enumerate(names)}
    if kinds - {dict}:
        raise InvalidInputError(f"The JSON list holds things that are not records. {_SHAPES}")
    records = [_flattened(record) for record in records]
    names = list(dict.fromkeys(name for record in records for name in record))
    _check_size(len(records), len(names))
    _check_filling(len(records), len(names), sum(map(len, records)))
    return {name: [record.get(name) for record in records] for name in names}


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    if dict not in map(type, record.values()):
        return record
    flat = {}
    for name, value in record.items():
        inner = _flattened(value) if isinstance(value, dict) else None
        if inner and len(name) > _LONGEST_NAME:  # it is repeated for each field within
            raise InvalidInputError(f"The field {name[:60]!r} has a name of {len(name):,} characters. Shorten it.")
        flat.update({name: value} if inner is None else {f"{name}.{key}": each for key, each in inner.items()})
    return flat


def _cell_text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else orjson.dumps(value).decode()


def _check_filling(rows: int, columns: int, written: int) -> None:
    if rows * columns > cells_allowed(written):
        raise TooLargeError(
            f"The {rows:,} records have {columns:,} different fields, and each has few of them. Give all the same "
            'fields, like {"time": ..., "series": ..., "value": ...}.'
        )


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise TooLargeError(
            f"The file has {rows:,} rows of {columns:,} columns; the limits are {MAX_ROWS:,} rows, {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} cells. Split it."
        )
