"""Numbers, with either decimal mark."""

import re
from collections.abc import Sequence
from typing import Literal, NoReturn

import numpy as np
import polars as pl

from app.core.arrays import Flags, Floats
from app.ingest.channels import Findings
from app.ingest.table.column import Column

Mark = Literal["point", "comma"]

MISSING = (
    *("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "(null)", "none", "nil", "missing", "no data"),
    *(
        "n/e",
        "nd",
        "n.d.",
        "k.a.",
        "nvt",
        "n.v.t.",
        "#nv",
        "#n/b",
        "\\n",
        "-",
        "--",
        "---",
        "\u2013",
        "\u2014",
        "?",
        ".",
    ),
)

# What a historian writes in place of a value, in lower case.
STATE = (
    r"(?:[a-z/]+[ _-]){0,3}(?:bad|timeout|timed out|fail(?:ed|ure)?|error|fault|invalid|stale|shut(?:down)?|off-?line"
    r"|scan off|pt created|configure|(?:not |dis)connect(?:ed)?|(?:over|under|out of) ?range|out of serv(?:ice)?"
    r"|no (?:sample|result|value|good data)|unit down|calc off|comm lost|access denied)(?:[ _-][a-z]+){0,3}"
)
# A spreadsheet's error starts with # in every language; LibreOffice also numbers them.
_FAULT = rf"^(?:#[^\d\s].{{0,30}}|[^\d\s:]{{3,8}}: ?[57]\d\d|(?:\[-\d+\] )?{STATE}|(?:\[-\d+\] )[a-z ]+)$"
_FILLERS = ("-", "--", "---", "\u2013", "\u2014")

_NUMBER = re.compile(r"\(?[-+\u2212]?[.,]?\d[\d.,'\u2019 \u00a0\u202f]{0,60}(?:[eE][-+]?\d+)?[-)]?")
_PATTERNS = {
    "point": r"^[-+]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:,[0-9]{3})+)(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?$",
    "comma": r"^[-+]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?|,[0-9]+)(?:e[-+]?[0-9]+)?$",
}


def looks_like_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def holds_numbers(column: Column) -> bool:
    """Most of its cells do, apart from those that say "missing"."""
    sample = column.sample()
    cells = [cell for cell in sample if cell.lower() not in MISSING and not re.match(_FAULT, cell[:60].lower())]
    if sample and not cells:  # the sample may have fallen in step with a column's fillers
        cells = column.holding(column.cells.filter(~_says_missing(column.cells))).sample()
    return 2 * sum(map(looks_like_number, cells)) >= len(cells)


def _says_missing(cells: pl.Series) -> pl.Series:
    text = cells.str.to_lowercase()
    return (text.is_in(MISSING) | text.str.contains(_FAULT)).fill_null(False)


def parse_numbers(
    columns: Sequence[Column], given: Mark | None, separator: str | None, findings: Findings
) -> tuple[Floats, Flags, Mark | None]:
    """A row of values for each column, where a word stands for a value, and the decimal mark of them all."""
    cells = pl.concat([column.cells.alias("cell") for column in columns])
    size = len(columns[0].cells)

    def refuse(faulty: pl.Series, complaint: str) -> NoReturn:
        first = int(faulty.arg_true()[0])
        columns[first // size].refuse(first % size, complaint)

    numbers = cells.cast(pl.Float64, strict=False)
    mark: Mark | None = "point"
    is_plain = numbers.null_count() == cells.null_count()
    is_word = np.zeros(len(cells), dtype=bool)
    if not is_plain:
        text = cells.str.to_lowercase()
        if (faults := text.str.contains(_FAULT).fill_null(False)).any():
            at = int(faults.arg_true()[0])
            column, row = columns[at // size], at % size
            detail = (
                f"cells hold an error or a state in place of a value and count as missing, first {cells[at][:40]!r} "
                f"in row {column.rows[row]}, column {column.name[:60]!r}."
            )
            findings.add("error_cells", int(faults.sum()), detail)
            cells = cells.set(faults, None)
        is_word = (faults | (text.is_in(MISSING) & ~text.is_in(_FILLERS))).fill_null(False).to_numpy()
    if not is_plain or given == "comma" or (given is None and separator == ";"):
        cells = _tidied(cells)
        misfits = {name: ~cells.str.contains(pattern) for name, pattern in _PATTERNS.items()}
        if (neither := misfits["point"] & misfits["comma"]).any():
            refuse(neither, "is not a number; correct it, or leave the cell empty")
        mark = given or ("comma" if misfits["point"].sum() > misfits["comma"].sum() else "point")
        if misfits[mark].any():
            refuse(misfits[mark], f"does not fit the file's decimal {mark}; correct it, or give the option `decimal`")
        if given is None and not (misfits["point"].any() or misfits["comma"].any()):
            marked = cells.str.contains("[.,]")
            mark = _by_convention(cells, separator) if marked.any() else None
            if mark is None and marked.any():
                refuse(marked, "may hold a decimal mark or a thousands mark; give the option `decimal`, point or comma")
        unmarked = cells.str.replace_all("." if mark == "comma" else ",", "", literal=True)
        numbers = unmarked.str.replace(",", ".", literal=True).cast(pl.Float64)
    if (infinite := numbers.is_infinite()).any():
        refuse(infinite, "is not a finite number; correct it, or leave the cell empty")
    return np.asarray(numbers.to_numpy()).reshape(len(columns), size), is_word.reshape(len(columns), size), mark


def _tidied(cells: pl.Series) -> pl.Series:
    text = pl.col("cell").str.to_lowercase()
    tidy = (
        text.str.replace("\u2212", "-", literal=True)
        .str.replace_all("['\u2019 \u00a0\u202f](\\d\\d\\d)", "${1}")
        .str.replace(r"^\((.*)\)$|^(.*)-$", "-${1}${2}")
    )
    return cells.to_frame().select(pl.when(~text.is_in(MISSING)).then(tidy)).to_series()


def _by_convention(cells: pl.Series, separator: str | None) -> Mark | None:
    """When every mark has three digits after it. A semicolon is the separator of those who write decimal commas."""
    has_points, has_commas = (cells.str.contains(mark, literal=True).any() for mark in ".,")
    if has_points:
        return "point" if separator != ";" and not has_commas else None
    return "comma" if separator == ";" else None
