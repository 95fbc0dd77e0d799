"""CSV and its kin, in the encodings and dialects that people save them in."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import polars as pl

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.cells import Cells
from app.ingest.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, cells_allowed
from app.ingest.table.dates import looks_like_date
from app.ingest.table.numbers import looks_like_number

SEPARATORS = ";\t|,"
SAMPLE_ROWS = 100
SAMPLE_BYTES = 2**20

_NARROW_COLUMNS = 20  # padding rows to this width costs little
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t !#-~])"?[;,\t]*\n', re.IGNORECASE)


def guess_encoding(data: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if given:
        try:
            b"  ".decode(given, "ignore")
        except (LookupError, UnicodeError):
            raise InvalidInputError(f"encoding: {given!r} is unknown. Name one like cp1250 or utf-16.") from None
        return given
    head = data[:400]
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    try:
        if not data.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def to_utf8(data: bytes, encoding: str) -> bytes:
    """Without a byte-order mark, and with plain line ends."""
    try:
        text = data if encoding == "utf-8" and data.isascii() else data.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError as error:
        place = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise InvalidInputError(
            f"The file is not {encoding} text{place}. Name its code page with the option `encoding`, or save it as CSV."
        ) from None
    if b"\0" in (text := text.rstrip(b"\0\x1a")):
        raise InvalidInputError("The file holds binary data. Send CSV, xlsx, JSON, Parquet, NEM12 or Green Button.")
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def read_delimited(text: bytes) -> Cells:
    declared = _SEPARATOR_LINE.match(text)
    text, first_row = (text[declared.end() :], 2) if declared else (text, 1)
    if b'"' in text and b'="' in text:  # one byte is much quicker to look for
        # How spreadsheets keep long digit strings from turning into numbers, bare or quoted.
        text = re.sub(rb'(?<![^\n;,|\t])(?:"=""([^"\n]*)"""|="([^"\n]*)")', rb'"\1\2"', text)
    sample = text[: text.rfind(b"\n", 0, SAMPLE_BYTES) + 1 if len(text) > SAMPLE_BYTES else None].decode()
    if text and not sample:
        raise TooLargeError(f"Row 1 is over {SAMPLE_BYTES >> 20} MB long. Check the file's line ends.")
    separator = declared[1].decode() if declared else max(SEPARATORS, key=lambda each: _fitness(sample, each))
    if f'{separator} "' in sample:
        text = text.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    head, lines = list(islice(_rows(sample, separator), SAMPLE_ROWS)), text.count(b"\n")
    # One more than the sample shows, which takes a trailing separator further down.
    width = max(map(len, head), default=0) + 1
    allowed = cells_allowed(text.count(separator.encode()) + lines) if width > _NARROW_COLUMNS else MAX_CELLS
    if width * lines > allowed:  # perhaps only because a row trails separators
        width = max((place + 1 for row in head for place, cell in enumerate(row) if cell.strip()), default=0) + 1
    if width > MAX_COLUMNS + 2 or lines > MAX_ROWS or width * lines > MAX_CELLS:
        raise TooLargeError(
            f"The file has {lines:,} rows of {width - 1:,} columns; the limits are {MAX_ROWS:,} rows, {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} cells. Split it, or use `feedercast import`."
        )
    if width * lines > allowed:
        widest = max(range(len(head)), key=lambda number: len(head[number]))
        raise TooLargeError(
            f"Row {widest + first_row} has {len(head[widest]):,} cells, while most of the {lines:,} rows have far "
            "fewer. Clear its stray cells, or remove the blank rows."
        )
    names = separator.join(f'"c{number}"' for number in range(width)).encode()
    try:
        frame, is_uneven = pl.read_csv(names + b"\n" + text, separator=separator, infer_schema=False), False
    except pl.exceptions.PolarsError:
        frame, is_uneven = _read_slowly(text.decode(), separator, width, first_row), True
    if any(mark in text for mark in (b" ", b"\t", b'"')) or not text.isascii() or is_uneven:
        frame = frame.select(pl.all().str.strip_chars()).select(pl.when(pl.all() != "").then(pl.all()))
    return Cells(frame, {"format": "csv", "separator": separator}, first_row)


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    try:
        yield from reader
    except csv.Error:
        raise InvalidInputError(f"Row {reader.line_num} holds an endless cell. Close its quotation mark.") from None


def _fitness(sample: str, separator: str) -> tuple[int, int]:
    """Rows in which it sets a date apart; failing that, rows in which it parts any two numbers."""
    dated = numeric = 0
    for line in sample.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]:
        cells = [cell.strip() for cell in next(_rows(line[:600], separator), [])]
        dated += len(cells) > 1 and any(map(looks_like_date, cells))
        numeric += sum(map(looks_like_number, cells)) > 1
    return dated, numeric


def _read_slowly(text: str, separator: str, width: int, first_row: int) -> pl.DataFrame:
    """For stray quotation marks and uneven rows, which the fast reader refuses without saying where."""
    names, parts, rows = [f"c{number}" for number in range(width)], [], enumerate(_rows(text, separator), first_row)
    while batch := list(islice(rows, 1 + 1_000_000 // width)):
        for number, row in batch:
            if any(cell.strip() for cell in row[width:]):
                raise InvalidInputError(
                    f"Row {number} has {len(row)} cells, more than the rows above. Put a value that holds "
                    f"{separator!r} in quotation marks, or remove the extra cells."
                )
        padded = [[*row, *[""] * width][:width] for _, row in batch]
        parts.append(pl.DataFrame(padded, schema=dict.fromkeys(names, pl.String), orient="row"))
    return pl.concat(parts)
