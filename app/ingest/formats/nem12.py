"""NEM12, the interval meter data format of Australia's National Electricity Market."""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from app.core.arrays import Codes, Floats
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, INVALID, OUTAGE, QUESTIONABLE
from app.core.times import DAY_S, HOUR_S, MINUTE_S
from app.core.units import canonical_unit, conversion_factor
from app.ingest.formats.versions import FORWARD_ESTIMATE, Delivery
from app.ingest.limits import MAX_CELLS

MARKET_ZONE, MARKET_OFFSET_S = "Australia/Brisbane", 10 * HOUR_S
# Actual, forward estimate, substituted, final substitute, null; V leaves it to the 400 records that follow.
_QUALITIES = {"A": GOOD, "E": FORWARD_ESTIMATE, "S": ESTIMATED, "F": ESTIMATED, "N": INVALID, "V": QUESTIONABLE}
_POWER_OUTAGE = "79"  # a reason code
_START = re.compile(
    rb'^[" ]*(?:100[" ]*([,;\t])[" ]*NEM1[23]|200[" ]*([,;\t])[^\n]*\n[" ]*300[" ]*[,;\t][" ]*\d{8}\b)',
    re.IGNORECASE | re.MULTILINE,
)
_HEAD_BYTES = 1_000  # a spreadsheet may have put a title or a `sep=` line first


@dataclass
class _Day:
    start_s: int
    values: Floats
    qualities: Codes
    version: int
    flag: str
    has_events: bool = False


@dataclass
class _Stream:
    unit: str
    days: list[_Day] = field(default_factory=list)


def is_nem12(text: bytes) -> bool:
    return _START.search(text, 0, _HEAD_BYTES) is not None


def read_nem12(text: bytes) -> list[Delivery]:
    if max(map(text.count, (b",", b";", b"\t"))) > MAX_CELLS:
        raise TooLargeError(f"The file holds more than {MAX_CELLS:,} values. Split it.")
    start = _START.search(text, 0, _HEAD_BYTES)
    assert start is not None
    lines = text[start.start() :].decode().replace('"', "").split("\n")
    separator, reader = (start[1] or start[2]).decode(), _Reader()
    for number, line in enumerate(lines, text.count(b"\n", 0, start.start()) + 1):
        if separator == ";" and "." not in line:
            line = line.replace(",", ".")  # a spreadsheet that saves with semicolons writes decimal commas
        try:
            reader.take([cell.strip() for cell in line.split(separator)])
        except (ValueError, IndexError) as error:
            cause = str(error)[:150] if isinstance(error, ValueError) else "a field is missing"
            raise InvalidInputError(
                f"NEM12 row {number}: {cause}. Correct the row, or export the file again."
            ) from None
    return [_intervals(name, stream) for name, stream in reader.streams.items() if stream.days]


class _Reader:
    def __init__(self) -> None:
        self.streams: dict[str, _Stream] = {}
        self.stream: _Stream | None = None
        self.day: _Day | None = None
        self.per_day, self.factor = 0, 1.0
        self.file_version = 0

    def take(self, cells: list[str]) -> None:
        if cells[0] == "200":
            self._begin_stream(cells)
        elif cells[0] == "300":
            self._add_day(cells)
        elif cells[0] == "400":
            self._flag(cells)
        elif cells[0] == "100" and cells[1].upper() != "NEM12":
            raise ValueError(f"{cells[1][:10]!r} holds no interval data, so ask for NEM12")
        elif cells[0] == "100":
            self.file_version = _version("".join(cells[2:3]))
        elif any(cells) and cells[0] not in ("500", "900"):
            raise ValueError(f"{cells[0][:20]!r} is no NEM12 record")

    def _begin_stream(self, cells: list[str]) -> None:
        unit, minutes = canonical_unit(cells[7][:32]), _whole(cells[8])
        if minutes < 1 or DAY_S % (minutes * MINUTE_S):
            raise ValueError(f"intervals of {minutes} minutes do not fill a day")
        if not unit:
            raise ValueError("the unit is missing")
        self.stream = self.streams.setdefault(f"{cells[1]}.{cells[4]}", _Stream(unit))
        factor = conversion_factor(unit, self.stream.unit)
        if factor is None:
            raise ValueError(f"the unit changes from {self.stream.unit} to {unit}")
        self.per_day, self.factor, self.day = DAY_S // (minutes * MINUTE_S), factor, None

    def _add_day(self, cells: list[str]) -> None:
        if self.stream is None:
            raise ValueError("a 300 record comes before any 200 record")
        flag = "".join(cells[2 + self.per_day : 3 + self.per_day])[:1].upper()
        if flag not in _QUALITIES:
            raise ValueError(f"it needs {self.per_day} values and then a quality flag")
        if not re.fullmatch(r"\d{8}", cells[1], re.ASCII):
            raise ValueError(f"{cells[1][:20]!r} is no date like 20260131")
        start_s = (date.fromisoformat(cells[1]) - date(1970, 1, 1)).days * DAY_S - MARKET_OFFSET_S
        values = np.array([_number(cell) * self.factor for cell in cells[2 : 2 + self.per_day]])
        if np.isinf(values).any():
            raise ValueError("a value is not finite")
        reason, _, updated = [*cells[3 + self.per_day : 6 + self.per_day], "", "", ""][:3]
        qualities = np.full(self.per_day, _quality(flag, reason), dtype=np.uint8)
        self.day = _Day(start_s, values, qualities, _version(updated) or self.file_version, flag)
        self.stream.days.append(self.day)

    def _flag(self, cells: list[str]) -> None:
        first, last, flag = _whole(cells[1]), _whole(cells[2]), cells[3][:1].upper()
        if self.day is None or not 1 <= first <= last <= self.per_day or flag not in _QUALITIES:
            raise ValueError("a 400 record must give a quality flag for intervals of the 300 record above")
        if not self.day.has_events:
            # The day's reason code only announces these records, which say when it applied.
            self.day.qualities[:], self.day.has_events = _QUALITIES[self.day.flag], True
        self.day.qualities[first - 1 : last] = _quality(flag, "".join(cells[4:5]))


def _quality(flag: str, reason: str) -> int:
    return OUTAGE if reason.lstrip("0") == _POWER_OUTAGE and flag in "ASF" else _QUALITIES[flag]


def _version(cell: str) -> int:
    """A time like 20260131235900, which sorts as a number; 0 if a spreadsheet has spoilt it."""
    return int(cell.ljust(14, "0")) if re.fullmatch(r"\d{8,14}", cell, re.ASCII) else 0


def _number(cell: str) -> float:
    try:
        return float(cell or "nan")
    except ValueError:
        raise ValueError(f"{cell[:20]!r} is not a number") from None


def _whole(cell: str) -> int:
    if not re.fullmatch(r"\d{1,6}", cell, re.ASCII):
        raise ValueError(f"{cell[:20]!r} stands where a whole number belongs")
    return int(cell)


def _intervals(name: str, stream: _Stream) -> Delivery:
    counts = np.array([len(day.values) for day in stream.days])
    starts_s = np.concatenate([day.start_s + np.arange(0, DAY_S, DAY_S // len(day.values)) for day in stream.days])
    qualities = np.concatenate([day.qualities for day in stream.days])
    # Null data is written as zeros, which are no readings.
    values = np.where(qualities == INVALID, np.nan, np.concatenate([day.values for day in stream.days]))
    spans_s, versions = np.repeat(DAY_S // counts, counts), np.repeat([day.version for day in stream.days], counts)
    return Delivery(
        name, starts_s, spans_s, values, qualities, stream.unit, MARKET_ZONE, version=versions, is_zone_assumed=True
    )
