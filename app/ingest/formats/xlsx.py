"""Excel workbooks."""

import re

import fastexcel
import polars as pl

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.cells import Cells
from app.ingest.formats.archives import zip_members
from app.ingest.limits import MAX_CELLS, MAX_COLUMNS

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_CELL_NAME = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_TABLE_ROWS = 3


def read_xlsx(data: bytes, sheet_name: str | None) -> Cells:
    _check_extent(data)
    try:
        book = fastexcel.read_excel(data)
        if sheet_name is not None and sheet_name not in book.sheet_names:
            raise InvalidInputError(f"sheet: there is no {sheet_name[:60]!r}. Choose from {book.sheet_names[:12]}.")
        names = book.sheet_names if sheet_name is None else [sheet_name]
        texts = {name: _load(book, name, "string") for name in names}
        name = _only_table(texts)
        text, numbers, moments = texts[name], _load(book, name, "float"), _load(book, name, "datetime")
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise InvalidInputError(
            f"The workbook cannot be read: {str(error)[:100]!r}. Save it again, or as CSV."
        ) from None
    columns = [_cells(*forms) for forms in zip(text, numbers, moments, strict=True)]
    return Cells(pl.DataFrame(columns), {"format": "xlsx", "sheet": name}, is_typed=True)


def _load(book: fastexcel.ExcelReader, name: str, kind: fastexcel.DType) -> pl.DataFrame:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _cells(text: pl.Series, numbers: pl.Series, moments: pl.Series) -> pl.Series:
    """As text a number loses digits, and a time keeps the noise of its serial; so each is taken from its own form."""
    cell, number, moment = pl.col("text").str.strip_chars(), pl.col("number"), pl.col("moment").dt.round("1s")
    is_rounded = (number != number.round()) & cell.str.contains(r"^-?\d+(\.\d{1,9})?$")
    is_time = cell.str.contains(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$") & moment.is_not_null()
    best = (
        pl.when(is_time & (moment.dt.year() < 1901) & (moment.dt.ordinal_day() == 1))
        .then(moment.dt.strftime("24:%M:%S"))
        .when(is_time & (moment.dt.year() < 1901))
        .then(moment.dt.strftime("%H:%M:%S"))
        .when(is_time)
        .then(moment.dt.strftime("%Y-%m-%d %H:%M:%S"))
        .when(is_rounded & (cell.str.contains(r"\.\d{4}") | (cell.cast(pl.Float64, strict=False) != number)))
        .then(number.cast(pl.String))
        .when(cell != "")
        .then(cell)
    )
    return pl.DataFrame({"text": text, "number": numbers, "moment": moments}).select(best.alias(text.name)).to_series()


def _only_table(texts: dict[str, pl.DataFrame]) -> str:
    tables = [name for name, frame in texts.items() if frame.width > 1 and _rows_of_numbers(frame) >= _TABLE_ROWS]
    if len(tables) > 1:
        raise InvalidInputError(f"The workbook has several tables: {tables[:12]}. Name one with the option `sheet`.")
    if not texts:
        raise InvalidInputError("The workbook has no sheet. Save it again, or as CSV.")
    return tables[0] if tables else max(texts, key=lambda name: texts[name].height)


def _rows_of_numbers(frame: pl.DataFrame) -> int:
    return int(frame.head(200).select((pl.sum_horizontal(pl.all().str.contains(r"^-?\d")) > 1).sum()).item())


def _check_extent(data: bytes) -> None:
    """The reader lays out every cell up to the farthest, so one stray cell could take all memory."""
    cells = 0
    for name, content in zip_members(data):
        if b"sheetData" not in content:
            continue
        letters, rows = set(), 0
        for found in _CELL_NAME.finditer(content):
            letters.add(found[1].upper())
            rows = max(rows, int(found[2][:12]))
        columns = max(map(_column_number, letters), default=0)
        cells += rows * columns
        if columns > MAX_COLUMNS or cells > MAX_CELLS:
            raise TooLargeError(
                f"{name[:60]!r} reaches to row {rows:,} and column {columns:,}; the limits are {MAX_COLUMNS:,} columns "
                f"and {MAX_CELLS:,} cells. Clear stray cells, or split the workbook."
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:8])))
