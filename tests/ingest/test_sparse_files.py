"""A small file must not make a large table."""

import io
import json
import re
import zipfile

import polars as pl
import pytest

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.channels import Target
from app.ingest.formats.delimited import read_delimited
from app.ingest.formats.xlsx import read_xlsx
from app.ingest.options import FileOptions
from app.ingest.weather import read_weather
from app.services.series.fleet_sheet import LAYOUT
from tests.ingest.reading import quarter_hours, read, read_all
from tests.ingest.test_formats import SHEET, workbook, zipped

FIRST_SHEET = "xl/worksheets/sheet1.xml"
TABLE = workbook(data=SHEET)


def edited(data, path, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts[path], count = re.subn(pattern, replacement, parts[path])
    assert count
    return zipped(parts)


def with_rows(data, rows, path=FIRST_SHEET):
    return edited(data, path, "</sheetData>", rows + "</sheetData>")


def with_shared_texts(data, texts):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist()} | {"xl/sharedStrings.xml": texts})


def cell(name, value=1):
    return f'<row r="{name.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")}"><c r="{name}"><v>{value}</v></c></row>'


@pytest.mark.parametrize("far", [cell("BE500000"), f'<row r="500000">{"<c/>" * 56}<c><v>1</v></c></row>'])
def test_a_far_cell_adds_one_row_and_keeps_its_number(far):
    cells = read_xlsx(with_rows(workbook(data=[["a <&> b"]]), far), None)
    assert cells.frame.rows() == [("a <&> b", *[None] * 56), (*[None] * 56, "1")]
    assert cells.row_numbers().tolist() == [1, 500_000]


def test_refusals_name_the_true_row_of_a_sparse_sheet():
    with pytest.raises(InvalidInputError, match="Row 500000, column 'column 57'"):
        read_all(with_rows(TABLE, cell("BE500000")))
    weather = workbook(data=[["time", "temperature"], ["2025-01-01T00:00Z", 1], ["2025-01-01T01:00Z", 2]])
    with pytest.raises(InvalidInputError, match="Row 500000"):
        read_weather(with_rows(weather, cell("BE500000")), FileOptions())
    rows = LAYOUT.read(with_rows(workbook(data=[["id", "resolution"], ["a", "PT1H"]]), cell("BE500000")))
    assert [(row.number, [column for column, _ in row.faults]) for row in rows] == [(2, []), (500_000, ["57"])]


HARMLESS = {
    "a formatted empty cell": with_rows(TABLE, '<row r="1048576"><c r="XFD1048576" s="1"/></row>'),
    "a lying dimension": edited(TABLE, FIRST_SHEET, r'<dimension ref="[^"]*"', '<dimension ref="A1:XFD1048576"'),
    "cells without names": edited(TABLE, FIRST_SHEET, r'<c r="\w+"', "<c"),
    "many sparse sheets": edited(
        workbook(notes=[[1]], data=SHEET, **{f"s{n}": [[1]] for n in range(20)}),
        FIRST_SHEET,
        "</sheetData>",
        cell("BE500000") + "</sheetData>",
    ),
}


@pytest.mark.parametrize("form", HARMLESS)
def test_what_holds_nothing_changes_nothing(form):
    assert read(HARMLESS[form]) == read(TABLE)


def test_a_lying_count_of_shared_texts_is_ignored():
    data = with_rows(workbook(data=[[1]]), '<row r="2"><c r="A2" t="s"><v>0</v></c></row>')
    data = with_shared_texts(data, '<sst uniqueCount="99999999999999"><si><t>kW</t></si></sst>')
    assert read_xlsx(data, None).frame.rows() == [("1",), ("kW",)]


def test_a_scattered_sheet_does_not_matter_when_another_is_named():
    data = with_rows(workbook(notes=[[1]], data=SHEET), "".join(cell(f"NAA{row}") for row in range(2, 500)))
    assert read(data, sheet="data") == read(TABLE)
    with pytest.raises(TooLargeError, match="Sheet 'notes' has 499 rows"):
        read(data)


def test_separators_that_trail_one_row_make_no_columns():
    assert read_delimited(b"time,kW" + b"," * 9000 + b"\n" + b"2025-01-01,1\n" * 5000).frame.shape == (5001, 3)


def test_samples_decades_apart_need_no_intervals_between_them():
    stamps = [f"{year}-01-01T00:{at}Z" for year in (1975, 2020) for at in ("00:00", "00:47", "02:13", "02:20", "05:01")]
    # With every minute between them, three series would exceed the limit of intervals.
    found, _ = read_all("time,a,b,c\n" + "".join(f"{at},7,7,7\n" for at in stamps), Target(step_s=60))
    assert found["c"] == pytest.approx(
        quarter_hours("1975-01-01", *[7] * 365, minutes=1) | quarter_hours("2020-01-01", *[7] * 5, minutes=1)
    )


def parquet(**columns):
    pl.select(**columns).write_parquet(file := io.BytesIO())
    return file.getvalue()


def repeated_shared_text():
    rows = "".join(f'<row r="{row}"><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(2, 2000))
    return with_shared_texts(with_rows(workbook(data=[[1]]), rows), f"<sst><si><t>{'x' * 30_000}</t></si></sst>")


REFUSED = {
    "Row 1 has 9,002 cells": lambda: "time,kW" + "," * 9000 + "x\n" + "2025-01-01,1\n" * 5000,
    "different fields": lambda: json.dumps([{"time": 1, f"meter {number}": 1} for number in range(5000)]),
    "repeats long texts, 57 MB": repeated_shared_text,
    "repeats long texts, 95 MB": lambda: json.dumps({"unit": "x" * 100_000, "time": [1] * 1000, "kW": [1] * 1000}),
    "repeats long texts, 47 MB": lambda: parquet(note=pl.repeat("x" * 50_000, 1000)),
    "has a name of": lambda: json.dumps([{"x" * 2000: {"a": 1}}]),
    "Parquet file unpacks": lambda: parquet(kW=pl.repeat(None, 5_000_000, dtype=pl.Float32)),
    "share one part": lambda: edited(workbook(a=SHEET, b=SHEET), "xl/workbook.xml", "rId2", "rId1"),
    "number format": lambda: edited(TABLE, "xl/styles.xml", 'formatCode="', 'formatCode="' + "0" * 5000),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_would_cost_far_more_than_its_size_is_refused(cause):
    with pytest.raises((TooLargeError, InvalidInputError), match=cause):
        read_all(REFUSED[cause]())
