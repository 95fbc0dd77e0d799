"""A table as text, whatever format it came in."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl


@dataclass(frozen=True)
class Cells:
    # Every column is pl.String, with null for an empty cell. Title, header and blank rows are rows like any other.
    frame: pl.DataFrame
    facts: dict[str, Any] = field(default_factory=dict)  # for the answer's `interpretation`: format, sheet, ...
    # What the user calls the frame's first row: 1 in a sheet, 0 where it holds the field names of records.
    first_row: int = 1
    is_typed: bool = False  # numbers were stored as numbers, so a point in one is a decimal point
