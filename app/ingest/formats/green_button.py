"""Green Button: the Atom feeds of the Energy Services Provider Interface (NAESB REQ.21)."""

import io
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, QUESTIONABLE
from app.core.times import HOUR_S
from app.ingest.channels import Intervals
from app.ingest.limits import MAX_NESTING, MAX_XML_ELEMENTS

_UNITS = {5: "A", 29: "V", 38: "W", 42: "m3", 61: "VA", 63: "var", 71: "VAh", 72: "Wh", 73: "varh", 169: "therm"}
_QUALITIES = {**dict.fromkeys((7, 8, 9, 11, 12, 13, 15), ESTIMATED), 10: QUESTIONABLE}
_REGISTERS = (1, 3, 9)  # bulk quantity, cumulative, summation
_REVERSE_FLOW = 19
_NORTH_AMERICAN_RULE = "360E2000"  # summer time from the second Sunday of March
_NORTH_AMERICAN_ZONES = {
    -4: "America/Halifax",
    -5: "America/New_York",
    -6: "America/Chicago",
    -7: "America/Denver",
    -8: "America/Los_Angeles",
    -9: "America/Anchorage",
}

Row = tuple[int, int, float, int]  # start, duration, value, quality


@dataclass
class _Entry:
    kind: str = ""
    link: str = ""
    parent: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)


def is_xml(text: bytes) -> bool:
    return re.match(rb"\s*<(?:[?!]|(?:\w+:)?(?:feed|entry|html)\b|[\w:]+\s+xmlns)", text) is not None


def read_green_button(text: bytes) -> list[Intervals]:
    """`text` is UTF-8, whatever its declaration says."""
    try:
        entries = _entries(re.sub(rb"^\s*<\?xml\s[^>]*>", b"", text))
        if not any(entry.rows for entry in entries):
            raise InvalidInputError("The XML holds no IntervalReading. Send a Green Button export of interval data.")
        return _series(entries)
    except DefusedXmlException:
        raise InvalidInputError("The XML defines entities, which are not read. Remove its DOCTYPE.") from None
    except (ParseError, ValueError, OverflowError) as error:
        raise InvalidInputError(f"The XML is faulty: {str(error)[:150]}. Export it again.") from None


def _entries(text: bytes) -> list[_Entry]:
    if text.count(b"<") > 2 * MAX_XML_ELEMENTS:
        raise TooLargeError(f"The XML has more than {MAX_XML_ELEMENTS:,} elements. Export a shorter span.")
    entries, entry, open_elements = [], _Entry(), list[Element]()
    for event, element in iterparse(io.BytesIO(text), ("start", "end")):
        if event == "start":
            element.tag = element.tag.rpartition("}")[2]
            open_elements.append(element)
            if len(open_elements) > MAX_NESTING:
                raise InvalidInputError(f"The XML is nested more than {MAX_NESTING} deep. Send a Green Button export.")
            entry = _Entry() if element.tag == "entry" else entry
            continue
        open_elements.pop()
        if element.tag == "IntervalReading":
            entry.rows.append(_row(element))
            element.clear()
        elif element.tag == "link":
            _link(entry, element.get("rel"), element.get("href", "").rstrip("/"))
        elif element.tag in ("MeterReading", "ReadingType", "LocalTimeParameters"):
            entry.kind, entry.fields = element.tag, {child.tag: (child.text or "").strip() for child in element}
        elif element.tag == "entry":
            entries.append(entry)
            element.clear()
    return entries


def _link(entry: _Entry, relation: str | None, address: str) -> None:
    if relation == "self":
        entry.link = address
    elif relation == "up":
        entry.parent = address
    elif relation == "related":
        entry.related.append(address)


def _row(reading: Element) -> Row:
    start = reading.findtext("timePeriod/start")
    if start is None:
        raise ValueError("an IntervalReading has no timePeriod")
    text = (reading.findtext("value") or "").strip()
    if text and not math.isfinite(float(text)):
        raise ValueError(f"the value at {start[:20]} is not finite")
    quality = max((_QUALITIES.get(int(each.text or 0), GOOD) for each in reading.iter("quality")), default=GOOD)
    start_s, span_s = int(float(start)), int(reading.findtext("timePeriod/duration") or 0)
    if not (abs(start_s) < 2**37 and 0 <= span_s < 2**31):
        raise ValueError(f"the period at {start[:20]} is not in seconds since 1970")
    return start_s, span_s, float(text or "nan"), quality


def _series(entries: list[_Entry]) -> list[Intervals]:
    meters = [entry for entry in entries if entry.kind == "MeterReading"] or [_Entry()]
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    owners = {address: meter for meter in meters for address in (meter.link, *meter.related) if address}
    for block in [entry for entry in entries if entry.rows and entry.kind != "MeterReading"]:
        addresses = (block.parent, block.link, block.link.partition("/IntervalBlock")[0])
        owner = meters[0] if len(meters) == 1 else next((owners[each] for each in addresses if each in owners), None)
        if owner is None:
            raise ValueError(f"the IntervalBlock {block.link[-60:]!r} links to no MeterReading")
        owner.rows += block.rows
    zone = next((_zone(entry.fields) for entry in entries if entry.kind == "LocalTimeParameters"), None)
    series, seen = [], Counter[str]()
    for meter in [each for each in meters if each.rows]:
        matches = types if len(types) == 1 else [each for each in types if each.link in meter.related]
        if len(matches) != 1:
            raise ValueError(f"the MeterReading {meter.link[-60:]!r} has no single ReadingType, so no unit")
        name = _name(meter.link, matches[0].fields)
        seen[name] += 1
        series.append(_intervals(f"{name}.{seen[name]}" if seen[name] > 1 else name, meter, matches[0].fields, zone))
    return series


def _name(link: str, reading_type: dict[str, str]) -> str:
    ids = re.findall(r"(?:UsagePoint|MeterReading)/([^/]+)", link) or ["meter"]
    return ".".join(ids) + (".export" if reading_type.get("flowDirection") == str(_REVERSE_FLOW) else "")


def _intervals(name: str, meter: _Entry, reading_type: dict[str, str], zone: str | None) -> Intervals:
    def number(key: str) -> int:
        return int(reading_type.get(key) or 0)

    if not number("uom"):
        raise ValueError(f"the ReadingType of {name[:60]!r} has no uom, so no unit")
    starts_s, spans_s, values, qualities = (np.array(column) for column in zip(*meter.rows, strict=True))
    spans_s = np.where(spans_s > 0, spans_s, max(number("intervalLength"), 0))
    unit = _UNITS.get(number("uom"), f"uom {number('uom')}")
    # Some utilities call plain interval energy a register, so the values must look like one too.
    if number("accumulationBehaviour") in _REGISTERS and unit.endswith("h") and _rises(values[np.argsort(starts_s)]):
        raise InvalidInputError(
            f"{name[:60]!r} is a register. Export interval data, or send it as CSV with `cumulative`."
        )
    with np.errstate(over="ignore"):
        values = values * 10.0 ** number("powerOfTenMultiplier")
    return Intervals(name, starts_s, spans_s, values, qualities.astype(np.uint8), unit, zone)


def _rises(values: np.ndarray) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool(np.count_nonzero(changes > 0) > 10 * np.count_nonzero(changes < 0))


def _zone(parameters: dict[str, str]) -> str | None:
    hours, rest_s = divmod(int(parameters.get("tzOffset") or 0), HOUR_S)
    if rest_s or abs(hours) > 12:
        return None
    if not int(parameters.get("dstOffset") or 0):
        return f"Etc/GMT{-hours:+d}"
    is_north_american = parameters.get("dstStartRule", "").upper() == _NORTH_AMERICAN_RULE
    return _NORTH_AMERICAN_ZONES.get(hours) if is_north_american else None
