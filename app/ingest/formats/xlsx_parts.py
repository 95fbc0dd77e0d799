"""Makes a workbook's cost follow its content.

The reader lays out every cell up to the farthest, and copies a shared text into each cell that uses it. So the parts
are measured first, and a sparse sheet is written again without its empty rows and cells.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, tostring

import numpy as np
import polars as pl
from defusedxml.ElementTree import fromstring, iterparse

from app.core.arrays import Ints
from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.formats.archives import zip_members
from app.ingest.limits import MAX_CELLS, MAX_COLUMNS, MAX_NESTING, cells_allowed, check_text

_CELL = r"<(?:[^\s<>:]+:)?c[\s>]"
_SHARED_INDEX = r"""\st\s*=\s*["']s["'][^<]*<(?:[^\s<>:]+:)?v(?:\s[^<>]*)?>\d{1,9}"""
_SHARED_END = re.compile(rb"</(?:\w+:)?si\s*>|<(?:\w+:)?si\s*/>")
_STATED_COUNT = re.compile(rb"""\suniqueCount\s*=\s*["'](\+?\d+)["']""")
_ENDLESS_FORMAT = re.compile(rb"""formatCode\s*=\s*(?:"[^"]{2000}|'[^']{2000})""")
_CELL_NAME = re.compile(r"([A-Za-z]{0,3})(\d{1,9})")
_SPARSE_BEYOND = 4  # cells laid out for each that is written
_SMALL_SHEET_CELLS = 1_000
_USUAL_TEXT_BYTES = 256


@dataclass(frozen=True)
class Workbook:
    data: bytes
    places: dict[str, Ints]  # by the name of each sheet that lost its empty rows: where the others stood, from 0


class _Extent(NamedTuple):
    rows: int
    columns: int
    written: int


def bounded(data: bytes, only_sheet: str | None) -> Workbook:
    parts = dict(zip_members(data))
    try:
        return _bounded(data, parts, only_sheet)
    except (ParseError, ValueError, LookupError) as error:
        raise unreadable(error) from None


def unreadable(cause: object) -> InvalidInputError:
    return InvalidInputError(f"The workbook cannot be read: {str(cause)[:100]!r}. Save it again, or as CSV.")


def _bounded(data: bytes, parts: dict[str, bytes], only_sheet: str | None) -> Workbook:
    sheet_names, changed, places = _sheet_names(parts), {}, {}
    shared_bytes = np.zeros(1, dtype=np.int64)
    for path, content in parts.items():
        if _file_name(path) == "styles.xml" and _ENDLESS_FORMAT.search(content):
            raise unreadable("a number format is longer than Excel allows")
        if _file_name(path) == "sharedstrings.xml":
            shared_bytes = np.diff([0, *(found.end() for found in _SHARED_END.finditer(content)), len(content)])
            # The reader sets memory aside for as many texts as the part claims to have.
            if any(int(found[1]) > len(content) for found in _STATED_COUNT.finditer(content)):
                changed[path] = _STATED_COUNT.sub(b"", content)
    laid_out = written = text_bytes = 0
    for path, content in parts.items():
        name = sheet_names.get(_file_name(path))
        if b"sheetData" not in content or not (name or b"worksheet" in content):
            continue
        if name and only_sheet not in (None, name):
            continue
        text = pl.Series([content.decode(errors="replace")])
        extent = _stated_extent(text)
        if extent is None or _is_sparse(extent) or extent.columns > MAX_COLUMNS:
            changed[path], places[name or path], extent = _without_blanks(content)
        laid_out, written = laid_out + extent.rows * extent.columns, written + extent.written
        if extent.columns > MAX_COLUMNS or laid_out > cells_allowed(written):
            raise TooLargeError(
                f"Sheet {(name or path)[:60]!r} has {extent.rows:,} rows that reach to column {extent.columns:,}; the "
                f"limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells, and fewer cells if nearly all are empty. "
                "Clear stray cells, or split the workbook."
            )
        if shared_bytes.max() > _USUAL_TEXT_BYTES:
            used = _found(text, _SHARED_INDEX).str.extract(r"(\d+)$").cast(pl.Int64).to_numpy()
            text_bytes += int(shared_bytes.take(used, mode="clip").sum())
            check_text(text_bytes, written)
    return Workbook(_zipped(parts | changed) if changed else data, places)


def _sheet_names(parts: dict[str, bytes]) -> dict[str, str]:
    """By the file names of their parts."""
    by_path = {path.lower(): content for path, content in parts.items()}
    targets = {it.get("Id"): it.get("Target", "") for it in fromstring(by_path["xl/_rels/workbook.xml.rels"])}
    names: dict[str, str] = {}
    for sheet in fromstring(by_path["xl/workbook.xml"]).iterfind(".//{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if _bare(key) == "id"), None)
        path = _file_name(targets.get(link, ""))
        if path in names:
            raise ValueError("several sheets share one part")
        if path and "chartsheets" not in targets[link]:
            names[path] = sheet.get("name", "")
    return names


def _stated_extent(text: pl.Series) -> _Extent | None:
    """None where a cell does not name its place, which then follows from the cells before it."""
    names = _found(text, r"""\sr\s*=\s*["'][A-Za-z]+\d+["']""")
    if len(names) < text.str.count_matches(_CELL).item():
        return None
    rows = names.str.extract(r"(\d+)").cast(pl.Float64).to_numpy().max(initial=0)
    letters = names.str.extract(r"([A-Za-z]+)\d").unique()
    return _Extent(int(min(rows, 1e12)), max(map(_column_number, letters), default=0), len(names))


def _is_sparse(extent: _Extent) -> bool:
    return extent.rows * extent.columns > min(_SMALL_SHEET_CELLS + _SPARSE_BEYOND * extent.written, MAX_CELLS)


def _without_blanks(content: bytes) -> tuple[bytes, Ints, _Extent]:
    rows: dict[int, list[tuple[int, str]]] = {}
    for row, column, cell in _filled_cells(content):
        rows.setdefault(row, []).append((column, cell))
    numbers = sorted(rows)
    lines = (
        f'<row r="{place}">'
        + "".join(f'<c r="{_letters(column)}{place}"{cell}' for column, cell in rows[row])
        + "</row>"
        for place, row in enumerate(numbers, 1)
    )
    sheet = f"<worksheet><sheetData>{''.join(lines)}</sheetData></worksheet>".encode()
    width = max((column for cells in rows.values() for column, _ in cells), default=0)
    return sheet, np.array(numbers, dtype=np.int64) - 1, _Extent(len(rows), width, sum(map(len, rows.values())))


def _filled_cells(content: bytes) -> Iterator[tuple[int, int, str]]:
    """Row, column, and the cell's XML from behind its name."""
    row = column = depth = 0
    for event, element in iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start":
            element.tag, depth = _bare(element.tag), depth + 1
            if depth > MAX_NESTING:
                raise ValueError("a sheet is nested too deep")
            if element.tag == "row":
                row, column = _place(element.get("r", str(row + 1)))[0], 0
            continue
        depth -= 1
        if element.tag == "c":
            own_row, column = _place(element.get("r")) if "r" in element.attrib else (row, column + 1)
            if cell := _rewritten(element):
                yield own_row, column, cell
        if element.tag in ("c", "row"):
            element.clear()


def _rewritten(cell: Element) -> str | None:
    values = [each for each in cell if each.tag in ("v", "is") and "".join(each.itertext())]
    if not values:
        return None
    kept = Element("c", {name: cell.attrib[name] for name in ("s", "t") if name in cell.attrib})
    kept.extend(values)
    return tostring(kept, "unicode").removeprefix("<c")


def _place(name: str) -> tuple[int, int]:
    if not (found := _CELL_NAME.fullmatch(name)):
        raise ValueError(f"{name[:20]} is no cell or row")
    return int(found[2]), _column_number(found[1])


def _column_number(letters: str) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:8].upper().encode())))


def _letters(column: int) -> str:
    """
    >>> _letters(57), _column_number("BE")
    ('BE', 57)
    """
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before > 0 else "") + chr(65 + last)


def _found(text: pl.Series, pattern: str) -> pl.Series:
    found: pl.Series = text.str.extract_all(pattern).item()
    return found


def _bare(tag: str) -> str:
    return tag.rpartition("}")[2]


def _file_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2].lower()


def _zipped(parts: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for path, content in parts.items():
            archive.writestr(path, content)
    return file.getvalue()
