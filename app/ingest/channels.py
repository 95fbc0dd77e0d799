"""What reading a file gives."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from app.core.arrays import Codes, Floats, Ints
from app.core.notices import Notice
from app.core.readings import Readings
from app.core.time_grid import Grid

NO_OFFSET = 10**6


@dataclass(frozen=True)
class Intervals:
    """One series of a format that states its own intervals and unit. Values are as in the file, energy or power."""

    name: str
    start_s: Ints  # UTC
    span_s: Ints
    value: Floats  # NaN where missing
    quality: Codes
    unit: str | None  # like kWh, varh or kW, with any multiplier applied to the values
    timezone: str | None = None  # the clock that the load follows, if the file says


@dataclass(frozen=True)
class Timing:
    """A table's times as written. The series of a wide table share one."""

    clock_s: Ints  # what the clock showed, counted as if it were UTC
    offset_s: Ints  # NO_OFFSET where the cell gives none
    span_s: Ints  # 0 where the table does not state the interval's length
    elapsed_s: Ints  # real time to add, for periods that are counted from midnight
    row: Ints
    label: str = "start"
    timezone: str | None = None  # from the header
    has_fixed_day: bool = False  # each day has the same columns, whatever the clocks did
    is_label_open: bool = False  # neither the file nor the caller says which end a time names

    ARRAYS: ClassVar = ("clock_s", "offset_s", "span_s", "elapsed_s", "row")

    def compacted(self) -> "Timing":
        """Constant arrays become views of one number, from which scattered rows are quick to take."""
        arrays = {name: getattr(self, name) for name in self.ARRAYS}
        constant: dict[str, Any] = {
            name: np.broadcast_to(values[:1], len(values))
            for name, values in arrays.items()
            if (values == values[:1]).all()
        }
        return replace(self, **constant)

    def take(self, rows: Ints | slice) -> "Timing":
        return replace(self, **{name: getattr(self, name)[rows] for name in self.ARRAYS})


@dataclass(frozen=True)
class TableSeries:
    """One series of a table, before its times are placed."""

    name: str
    timing: Timing
    value: Floats
    quality: Codes
    unit: str | None
    unread_unit: str | None = None  # words that may name a unit or a multiplier, and were not understood


@dataclass(frozen=True)
class Target:
    """What is known of the series that a file's series goes into."""

    step_s: int | None = None
    timezone: str | None = None
    unit: str | None = None
    grid: Grid | None = None  # None while its first readings may still choose it
    sampling: str | None = None  # held or register: the file's values then stay samples


@dataclass(frozen=True)
class Channel:
    """One series of a file, in its target's unit, with UTC times that are the starts of their intervals."""

    name: str
    readings: Readings
    step_s: int | None  # the target's, else the file's; None when the file has too few readings to tell
    unit: str | None
    timezone: str | None
    understood: dict[str, Any]


class Findings:
    """Warnings, one of each kind however many series share it."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, str]] = {}

    def add(self, code: str, count: int, detail: str) -> None:
        """The first detail of a kind stands, after the total count."""
        if count:
            before, first_detail = self._found.get(code, (0, detail))
            self._found[code] = before + int(count), first_detail

    @property
    def notices(self) -> list[Notice]:
        return [Notice(code, f"{count:,} {detail}") for code, (count, detail) in self._found.items()]
