"""A column of text that knows where its cells stand, so that a refusal can point at one."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn, TypeVar

import numpy as np
import polars as pl

from app.core.arrays import Flags, Ints
from app.core.errors import InvalidInputError

Parsed = TypeVar("Parsed")

SAMPLE_CELLS = 40


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pl.Series
    rows: Ints
    unit_cell: str = ""  # from a row of units under the header

    @property
    def words(self) -> list[str]:
        return words_of(self.name)

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        return distinct(self.cells)

    def holding(self, cells: pl.Series) -> "Column":
        return replace(self, cells=cells)

    def sample(self) -> list[str]:
        filled = self.cells.drop_nulls()
        return filled.gather_every(max(len(filled) // SAMPLE_CELLS, 1)).to_list()

    def refuse(self, index: int, complaint: str) -> NoReturn:
        cell = self.cells[int(index)] or ""
        raise InvalidInputError(f"Row {self.rows[index]}, column {self.name[:60]!r}: {cell[:60]!r} {complaint}.")

    def refuse_any(self, faulty: Flags | pl.Series, complaint: str) -> None:
        if faulty.any():
            self.refuse(
                int(np.argmax(faulty.fill_null(False).to_numpy() if isinstance(faulty, pl.Series) else faulty)),
                complaint,
            )

    def each_distinct(
        self, parse: Callable[[str], Parsed], parts: pl.Series | None = None
    ) -> tuple[list[Parsed], Ints]:
        """Parse each distinct cell, or part of a cell, once. A ValueError becomes a refusal of its first row."""
        texts, places = distinct(self.cells if parts is None else parts)
        parsed = []
        for place, text in enumerate(texts):
            try:
                parsed.append(parse(text))
            except ValueError as error:
                self.refuse(int(np.argmax(places == place)), str(error))
        return parsed, places


def distinct(cells: pl.Series) -> tuple[list[str], Ints]:
    """The distinct texts in order of appearance, an empty cell being "", and each cell's place among them."""
    filled = cells.fill_null("")
    texts = filled.unique(maintain_order=True)
    return texts.to_list(), filled.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int64)


def plain(text: str) -> str:
    """
    >>> plain("März\u202f2026 \u2013 ")
    'Marz 2026 - '
    """
    dashed = re.sub("[\u2010-\u2015\u2212]", "-", text)
    return unicodedata.normalize("NFKD", dashed).encode("ascii", "ignore").decode()


def words_of(text: str) -> list[str]:
    """
    >>> words_of("HourEnding_UTC"), words_of("Température (°C)")
    (['hour', 'ending', 'utc'], ['temperature', 'c'])
    """
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain(text[:200])).lower())
