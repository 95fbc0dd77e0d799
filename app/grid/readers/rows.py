"""pandapower's tables as plain data. Its own loader would import and build whatever classes the file names."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from app.core.errors import InvalidInputError

LARGEST = 1e12


@dataclass(frozen=True)
class Row:
    table: str
    index: Any  # a whole number, in a table of elements
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        return _printable(f"{self.table}:{self.index}")

    def number(self, column: str, default: float | None = None, *, positive: bool = False) -> float:
        value = self.cells.get(column)
        if (value is None or value != value) and default is not None:
            return default
        if isinstance(value, int | float) and abs(value) < LARGEST and (value > 0 or not positive):
            return float(value)
        if value in (math.inf, -math.inf) and default is not None:
            return default
        wanted = "a number above 0" if positive else "a number"
        shown = f"the text {value[:40]!r}" if isinstance(value, str) else str(value)[:40]
        raise InvalidInputError(f"{self.name}: {column} is {shown}. It must be {wanted}.")

    def reference(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise InvalidInputError(f"{self.name}: {column} is {value}. It must be an index.")
        return int(value)

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.cells.get(column)
        if value is None or value != value:
            return default
        if value not in (0, 1):
            raise InvalidInputError(f"{self.name}: {column} is {str(value)[:40]!r}. It must be true or false.")
        return bool(value)

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        return "" if value is None or value != value else _printable(str(value))


def _printable(text: str) -> str:
    """JSON can hold half of a surrogate pair, which no answer can."""
    return text.encode(errors="replace").decode()


def is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")


def rows_of(net: dict[str, Any], table: str) -> Iterator[Row]:
    if table not in net:
        return
    try:
        content = net[table]["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        indices = list(content["index"])
        cells = [dict(zip(content["columns"], row, strict=True)) for row in content["data"]]
        if len(set(indices)) != len(cells):
            raise ValueError("its indices repeat or are missing")
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidInputError(
            f"The table {table[:40]!r} is damaged ({str(error)[:80]}). Export it again with pandapower.to_json."
        ) from None
    for index, row in zip(indices, cells, strict=True):
        yield Row(table, index, row)
