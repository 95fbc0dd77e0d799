"""Definitions as a spreadsheet: a row for each, and a column for each field of their JSON schema."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.definition_cells import JsonSchema, decimal_marks, read_cell, write_cell
from app.ingest.formats import archives, delimited, xlsx
from app.ingest.limits import MAX_SERIES

HEADER_WITHIN_ROWS = 20
MAX_TAG_COLUMNS = 200

Path = tuple[str, ...]


class Row(NamedTuple):
    number: int
    fields: dict[str, Any]
    faults: list[tuple[str, str]]  # the column, and what is wrong there


class Layout:
    def __init__(self, schema: JsonSchema) -> None:
        self._schemas = {("id",): {"type": "string"}, **dict(_walk(_resolved(schema, schema.get("$defs", {})), ()))}

    def column(self, title: str) -> tuple[Path, JsonSchema]:
        """Field names may be in any letter case; the name of a tag keeps its own."""
        parts = title.split(".")
        path = tuple(re.sub(r"[\s-]+", "_", part.strip().lower()) for part in parts)
        path = ("id",) if path in (("series",), ("series_id",)) else path
        if path in self._schemas:
            return path, self._schemas[path]
        for depth in range(1, len(path)):
            if _is_tags(self._schemas.get(path[:depth], {})):
                return (*path[:depth], ".".join(parts[depth:]).strip()), {"type": "string"}
        names = [".".join(known) for known in self._schemas]
        close = [name for name in names if name.endswith(f".{path[-1]}")] or difflib.get_close_matches(title, names, 1)
        guess = f"Write {' or '.join(close)}, or" if close else "Correct or remove it, or"
        raise InvalidInputError(f"there is no field {title[:60]!r}. {guess} make it a tag, as tags.{title[:60]}.")

    def write(self, definitions: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {}
        values: dict[Path, list[Any]] = {(): list(definitions)}
        for path, schema in self._schemas.items():
            found = values[path] = [parent.get(path[-1]) if parent else None for parent in values[path[:-1]]]
            title = ".".join(path)
            if _is_tags(schema) and (names := _tag_names(found)) is not None:
                for name in names:
                    columns[f"{title}.{name}"] = [write_cell((tags or {}).get(name), {}) for tags in found]
            elif "properties" not in schema:
                columns[title] = [write_cell(value, schema) for value in found]
                continue
            if {} in found:  # set, but with nothing in it
                columns[title] = ["{}" if value == {} else None for value in found]
        return columns

    def read(
        self, data: bytes, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
    ) -> list[Row]:
        table, numbers, usual_decimal = _table(data, encoding, sheet)
        start = next((place for place, cells in enumerate(table[:HEADER_WITHIN_ROWS]) if _is_header(cells)), None)
        if start is None:
            raise InvalidInputError("No row names the columns. Begin with one like id,resolution,unit,limits.upper.")
        header, columns = table[start], self._columns(table[start], numbers[start])
        below = zip(numbers[start + 1 :], table[start + 1 :], strict=True)
        body = [(number, cells) for number, cells in below if any(cells) and cells != header]
        numeric = {place for place, (_, schema) in columns.items() if schema.get("type") == "number"}
        marks = decimal_marks({cell for _, cells in body for place, cell in enumerate(cells) if place in numeric})
        decimal = decimal or (None if len(marks) > 1 else next(iter(marks), None))
        rows = []
        for number, cells in body:
            rows.append(row := Row(number, {}, []))
            for place, cell in enumerate(cells):
                if cell and place not in columns:
                    row.faults.append((str(place + 1), f"{cell[:40]!r} has no heading; add one, or quote its cell"))
                elif cell:
                    path, schema = columns[place]
                    mark = decimal or (usual_decimal if not marks and "," not in cell else None)
                    try:
                        _put(row.fields, path, read_cell(cell, schema, mark))
                    except ValueError as error:
                        row.faults.append((header[place], str(error)))
        return rows

    def _columns(self, header: list[str], number: int) -> dict[int, tuple[Path, JsonSchema]]:
        columns, seen = {}, set()
        for place, title in enumerate(header):
            if not title:
                continue
            try:
                path, _ = columns[place] = self.column(title)
                if path in seen:
                    raise InvalidInputError(f"{title[:60]!r} occurs twice. Remove one.")
            except InvalidInputError as error:
                raise InvalidInputError(f"Row {number}, column {place + 1}: {error}") from None
            seen.add(path)
        return columns


def _resolved(schema: JsonSchema, parts: dict[str, JsonSchema]) -> JsonSchema:
    """Without references, and without the choice of null."""
    if "$ref" in schema:
        return _resolved(parts[schema["$ref"].rpartition("/")[2]], parts)
    if len(choices := [it for it in schema.get("anyOf", ()) if it.get("type") != "null"]) == 1:
        return _resolved(choices[0], parts)
    if "items" in schema:
        return schema | {"items": _resolved(schema["items"], parts)}
    if "properties" in schema:
        return schema | {"properties": {name: _resolved(it, parts) for name, it in schema["properties"].items()}}
    return schema


def _walk(schema: JsonSchema, path: Path) -> Iterator[tuple[Path, JsonSchema]]:
    for name, field in schema.get("properties", {}).items():
        yield (*path, name), field
        yield from _walk(field, (*path, name))


def _is_tags(schema: JsonSchema) -> bool:
    values = [schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()]
    return any(isinstance(it, dict) and it.get("type") == "string" for it in values)


def _tag_names(found: list[Any]) -> list[str] | None:
    """None if they would not do as headings."""
    names = sorted({name for tags in found for name in tags or ()})
    return names if len(names) <= MAX_TAG_COLUMNS and all(name == name.strip() for name in names) else None


def _put(fields: dict[str, Any], path: Path, value: Any) -> None:
    for name in path[:-1]:
        fields = fields.setdefault(name, {})
        if not isinstance(fields, dict):
            break
    if not isinstance(fields, dict) or path[-1] in fields:
        raise ValueError("another column sets this too; empty one of them")
    fields[path[-1]] = value


def _is_header(cells: Sequence[str]) -> bool:
    names = {cell.strip().lower() for cell in cells} - {""}
    return len(names) > 1 and not names.isdisjoint(("id", "series", "series_id", "series id", "resolution"))


def _table(data: bytes, encoding: str | None, sheet: str | None) -> tuple[list[list[str]], Sequence[int], str | None]:
    """The cells, the numbers of their rows, and the decimal mark that the format implies."""
    if data.startswith(xlsx.OLD_EXCEL_MARK):
        raise InvalidInputError("The file is an old or locked Excel workbook. Save it as xlsx or CSV.")
    if archives.is_workbook(data):
        book = xlsx.read_xlsx(data, sheet)
        table = _bounded([cell or "" for cell in cells] for cells in book.frame.iter_rows())
        return table, book.row_numbers()[: len(table)].tolist(), "."
    text = delimited.to_utf8(data, delimited.guess_encoding(data, encoding)).decode()
    head = [line[:10_000] for line in text.split("\n", HEADER_WITHIN_ROWS)[:HEADER_WITHIN_ROWS]]
    fitting = (it for line in head for it in ",;\t|" if _is_header(line.replace('"', "").split(it)))
    separator = next(fitting, ",")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        table = _bounded([_bare(cell) for cell in cells] for cells in reader)
    except csv.Error:
        raise InvalidInputError(
            f"A quotation mark in or before line {reader.line_num} does not close at the end of its cell. "
            "Close it there, and double those within the cell."
        ) from None
    return table, range(1, len(table) + 1), "." if separator == "," else None


def _bare(cell: str) -> str:
    """Spreadsheets keep long digit strings from turning into numbers as ="0123"."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _bounded(rows: Iterator[list[str]]) -> list[list[str]]:
    table = list(islice(rows, 2 * MAX_SERIES))
    if any(map(any, rows)):
        raise TooLargeError(f"One request may define {MAX_SERIES:,} series. Split the sheet.")
    return table
