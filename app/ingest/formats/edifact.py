"""The syntax of UN/EDIFACT (ISO 9735): segments, and the times in them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from app.core.errors import InvalidInputError, TooLargeError
from app.core.times import HOUR_S, MINUTE_S
from app.ingest.limits import MAX_ROWS

_START = re.compile(rb"\s*(?:UNA[^\w\s]{2}[.,].{3}\s*UN[BH]|UNB\+UNO[A-Z]|UNH\+[^+\n]{1,20}\+[A-Z]{6}:)", re.DOTALL)
_DIGITS = {"102": 8, "203": 12, "204": 14, "205": 12, "303": 12, "304": 14}  # of each DTM format, before any zone
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "MES": 2, "CES": 2, "CEST": 2, "MESZ": 2}
_HIDDEN = 0xF0000  # released characters wait in this private plane while the text is split


@dataclass(frozen=True, slots=True)
class Segment:
    elements: list[list[str]]  # the first is the tag

    def at(self, element: int, component: int = 0) -> str:
        """Empty where the segment ends early."""
        components = self.elements[element] if element < len(self.elements) else []
        return components[component].strip() if component < len(components) else ""


@dataclass(frozen=True, slots=True)
class Stamp:
    clock_s: int  # what the clock showed, counted as if it were UTC
    offset_s: int | None


def is_edifact(text: bytes) -> bool:
    return _START.match(text) is not None


def segments(data: bytes) -> Iterator[Segment]:
    text, marks = data.decode(errors="replace").lstrip(), ":+.? '"
    if text.startswith("UNA"):
        marks, text = text[3:9], text[9:]
    component, element, _, release, _, end = tuple(marks)
    if len({component, element, release, end}) < 4:
        raise InvalidInputError("The UNA segment gives one character two jobs. Export the file again.")
    if text.count(end) > MAX_ROWS or text.count(element) + text.count(component) > 5 * MAX_ROWS:
        raise TooLargeError(f"The file holds more than {MAX_ROWS:,} segments. Split it.")
    # Lines may be broken anywhere, even after a release character.
    for line_break in {"\r", "\n"} - {end}:
        text = text.replace(line_break, "")
    hidden = {_HIDDEN + number: mark for number, mark in enumerate((release, component, element, end))}
    if release != " ":
        for code, mark in hidden.items():
            text = text.replace(release + mark, chr(code))
    for match in re.finditer(f"[^{re.escape(end)}]+", text):
        if piece := match[0].strip():
            elements = [each.split(component) for each in piece.split(element)]
            yield Segment(elements if piece.isascii() else [[c.translate(hidden) for c in each] for each in elements])


def stamp(text: str, form: str) -> Stamp:
    """
    >>> stamp("197001010100+01", "303")
    Stamp(clock_s=3600, offset_s=3600)
    """
    if form and form not in _DIGITS:
        raise ValueError(f"the time format {form[:10]!r} is not read")
    match = re.fullmatch(r"(\d{8}|\d{12}|\d{14})(?:([+-])(\d\d?):?(\d\d)?|([A-Z]{1,4}))?", text, re.ASCII)
    if not match or len(match[1]) != _DIGITS.get(form, len(match[1])) or (match[5] or "Z") not in _ZONE_HOURS:
        raise ValueError(f"{text[:30]!r} is no time in format {form}")
    digits = match[1].ljust(14, "0")
    hour, minute, second = int(digits[8:10]), int(digits[10:12]), int(digits[12:])
    if digits[8:] > "240000" or max(minute, second) > 59 or int(match[3] or 0) > 14:
        raise ValueError(f"{text[:30]!r} is no time of day")
    day_s = int(datetime(int(digits[:4]), int(digits[4:6]), int(digits[6:8]), tzinfo=UTC).timestamp())
    offset_s = _ZONE_HOURS[match[5]] * HOUR_S if match[5] else None
    if match[2]:
        offset_s = (int(match[3]) * HOUR_S + int(match[4] or 0) * MINUTE_S) * (-1 if match[2] == "-" else 1)
    return Stamp(day_s + hour * HOUR_S + minute * MINUTE_S + second, offset_s)
