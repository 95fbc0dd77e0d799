"""Excel workbooks."""

import fastexcel
import polars as pl

from app.core.errors import InvalidInputError
from app.ingest.cells import Cells
from app.ingest.formats.xlsx_parts import bounded, unreadable

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_TABLE_ROWS = 3
_CELLS_AT_ONCE = 200_000


def read_xlsx(data: bytes, sheet_name: str | None) -> Cells:
    workbook = bounded(data, sheet_name)
    try:
        book = fastexcel.read_excel(workbook.data)
        if sheet_name is not None and sheet_name not in book.sheet_names:
            raise InvalidInputError(f"sheet: there is no {sheet_name[:60]!r}. Choose from {book.sheet_names[:12]}.")
        names = book.sheet_names if sheet_name is None else [sheet_name]
        texts = {name: _load(book, name, "string") for name in names}
        name = _only_table(texts)
        text, numbers, moments = texts[name], _load(book, name, "float"), _load(book, name, "datetime")
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise unreadable(error) from None
    frame = _best_of(text, numbers, moments)
    return Cells(frame, {"format": "xlsx", "sheet": name}, is_typed=True, places=workbook.places.get(name))


def _load(book: fastexcel.ExcelReader, name: str, kind: fastexcel.DType) -> pl.DataFrame:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _best_of(text: pl.DataFrame, numbers: pl.DataFrame, moments: pl.DataFrame) -> pl.DataFrame:
    """Short columns go through `_cells` end to end, since each call costs as much as thousands of cells."""
    height, columns = text.height, list[pl.Series]()
    step = max(_CELLS_AT_ONCE // max(height, 1), 1)
    forms = [frame.get_columns() for frame in (text, numbers, moments)]
    for first in range(0, text.width, step):
        names = [column.name for column in forms[0][first : first + step]]
        cells = _cells(*(pl.concat(form[first : first + step], rechunk=True) for form in forms))
        columns += [cells.slice(place * height, height).alias(name) for place, name in enumerate(names)]
    return pl.DataFrame(columns)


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
    head = frame.head(200)
    is_number = pl.concat(head.get_columns(), rechunk=True).str.contains(r"^-?\d").fill_null(False).to_numpy()
    return int((is_number.reshape(head.width, head.height).sum(axis=0) > 1).sum())
