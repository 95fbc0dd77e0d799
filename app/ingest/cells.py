"""A table as text, whatever format it came in."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from app.core.arrays import Ints


@dataclass(frozen=True)
class Cells:
    # Every column is pl.String, with null for an empty cell. Title, header and blank rows are rows like any other.
    frame: pl.DataFrame
    facts: dict[str, Any] = field(default_factory=dict)  # for the answer's `interpretation`: format, sheet, ...
    # What the user calls the frame's first row: 1 in a sheet, 0 where it holds the field names of records.
    first_row: int = 1
    is_typed: bool = False  # numbers were stored as numbers, so a point in one is a decimal point
    places: Ints | None = None  # where blank rows were left out: how far each row stood below `first_row`

    def row_numbers(self) -> Ints:
        return self.first_row + (np.arange(len(self.frame)) if self.places is None else self.places)

    def part(self, start: int, end: int) -> "Cells":
        return replace(self, frame=self.frame[start:end], places=self.row_numbers()[start:end] - self.first_row)
