"""Green Button: the Atom feeds of the Energy Services Provider Interface (NAESB REQ.21)."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

import numpy as np

from app.core.errors import InvalidInputError
from app.core.readings import ESTIMATED, GOOD, QUESTIONABLE
from app.core.times import HOUR_S
from app.ingest.channels import Findings
from app.ingest.formats.markup import closed_elements, moment_s, refusing_faults, text_at
from app.ingest.formats.versions import Delivery

_UNITS = {5: "A", 29: "V", 38: "W", 42: "m3", 61: "VA", 63: "var", 71: "VAh", 72: "Wh", 73: "varh", 169: "therm"}
_PROJECTED = 254  # in place of a quality, above all others
_QUALITIES = {**dict.fromkeys((7, 8, 9, 11, 13, 15), ESTIMATED), 10: QUESTIONABLE, 12: _PROJECTED}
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

Row = tuple[int | None, int, float, int | None]  # start, duration, value, quality


@dataclass
class _Block:
    start_s: int | None
    span_s: int
    rows: list[Row]
    updated_s: int = 0


@dataclass
class _Entry:
    kind: str = ""
    link: str = ""
    parent: str = ""
    id: str = ""
    title: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    blocks: list[_Block] = field(default_factory=list)


def read_green_button(text: bytes, findings: Findings) -> list[Delivery]:
    with refusing_faults():
        entries = _entries(text)
        if not any(entry.blocks for entry in entries):
            raise InvalidInputError(
                "The XML holds no IntervalReading. Send a Green Button export of interval data, or an ENTSO-E document."
            )
        return _series(entries, findings)


def _entries(text: bytes) -> list[_Entry]:
    entries, entry, rows, feed_updated_s = [], _Entry(), list[Row](), 0
    for element, parent in closed_elements(text):
        if element.tag == "IntervalReading":
            rows.append(_row(element))
            element.clear()
        elif element.tag == "IntervalBlock" and rows:
            is_needed = any(row[0] is None for row in rows)
            entry.blocks.append(_Block(*(_period(element, "interval") if is_needed else (None, 0)), rows))
            rows = []
        elif element.tag == "link" and parent != "feed":
            _link(entry, element.get("rel"), element.get("href", "").rstrip("/"))
        elif element.tag in ("MeterReading", "ReadingType", "LocalTimeParameters"):
            entry.kind, entry.fields = element.tag, {child.tag: (child.text or "").strip() for child in element}
        elif element.tag == "UsagePoint":
            entry.kind = entry.kind or element.tag
        elif element.tag == "updated" and parent == "feed":
            feed_updated_s = moment_s(text_at(element, ".")) or 0
        elif element.tag == "entry":
            entry.id, entry.title = text_at(element, "id"), text_at(element, "title")
            entry.blocks += [_Block(None, 0, rows)] if rows else []
            for block in entry.blocks:
                block.updated_s = moment_s(text_at(element, "updated")) or feed_updated_s
            entries.append(entry)
            entry, rows = _Entry(), []
            element.clear()
    return entries


def _link(entry: _Entry, relation: str | None, address: str) -> None:
    if relation == "self":
        entry.link = address
    elif relation == "up":
        entry.parent = address
    elif relation == "related":
        entry.related.append(address)


def _period(element: Element, tag: str) -> tuple[int | None, int]:
    start, span_s = text_at(element, f"{tag}/start"), int(text_at(element, f"{tag}/duration") or 0)
    start_s = int(float(start)) if start else None
    if not (abs(start_s or 0) < 2**37 and 0 <= span_s < 2**31):
        raise ValueError(f"the period at {start[:20]} is not in seconds since 1970")
    return start_s, span_s


def _row(reading: Element) -> Row:
    (start_s, span_s), text = _period(reading, "timePeriod"), text_at(reading, "value")
    if text and not math.isfinite(float(text)):
        raise ValueError(f"the value at {start_s} is not finite")
    codes = [code for each in reading.iter("quality") if (code := text_at(each, "."))]
    return start_s, span_s, float(text or "nan"), max((_QUALITIES.get(int(code), GOOD) for code in codes), default=None)


def _completed(block: _Block, length_s: int, default_quality: int) -> Iterator[tuple[int, int, float, int, int]]:
    """What a reading leaves out comes from its block and its ReadingType."""
    next_s = block.start_s
    for start_s, span_s, value, quality in block.rows:
        span_s = span_s or length_s
        if start_s is None:
            span_s = span_s or (0 if block.span_s % len(block.rows) else block.span_s // len(block.rows))
            if next_s is None or not span_s:
                raise ValueError("an IntervalReading has no timePeriod, and its block no start or intervalLength")
            start_s = next_s
        next_s = start_s + span_s
        yield start_s, span_s, value, default_quality if quality is None else quality, block.updated_s


def _series(entries: list[_Entry], findings: Findings) -> list[Delivery]:
    meters = [entry for entry in entries if entry.kind == "MeterReading"] or [_Entry()]
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    owners = {address: meter for meter in meters for address in (meter.link, *meter.related) if address}
    for block in [entry for entry in entries if entry.blocks and entry.kind != "MeterReading"]:
        addresses = (block.parent, block.link, block.link.partition("/IntervalBlock")[0])
        owner = meters[0] if len(meters) == 1 else next((owners[each] for each in addresses if each in owners), None)
        if owner is None:
            raise ValueError(f"the IntervalBlock {block.link[-60:]!r} links to no MeterReading")
        owner.blocks += block.blocks
    zone = next((_zone(entry.fields) for entry in entries if entry.kind == "LocalTimeParameters"), None)
    homes = {entry.link: (entry.id, entry.title) for entry in entries if entry.kind == "UsagePoint"}
    only_home = next(iter(homes.values())) if len(homes) == 1 else ("", "")
    series, seen = [], Counter[str]()
    for meter in [each for each in meters if each.blocks]:
        matches = types if len(types) == 1 else [each for each in types if each.link in meter.related]
        if len(matches) != 1:
            raise ValueError(f"the MeterReading {meter.link[-60:]!r} has no single ReadingType, so no unit")
        name = _name(meter.link, matches[0].fields)
        seen[name] += 1
        name = f"{name}.{seen[name]}" if seen[name] > 1 else name
        home = homes.get(meter.link.partition("/MeterReading")[0], only_home)
        series.append(replace(_intervals(name, meter, matches[0].fields, findings), timezone=zone, home=home))
    return series


def _name(link: str, reading_type: dict[str, str]) -> str:
    ids = re.findall(r"(?:UsagePoint|MeterReading)/([^/]+)", link) or ["meter"]
    return ".".join(ids) + (".export" if reading_type.get("flowDirection") == str(_REVERSE_FLOW) else "")


def _intervals(name: str, meter: _Entry, reading_type: dict[str, str], findings: Findings) -> Delivery:
    def number(key: str) -> int:
        return int(reading_type.get(key) or 0)

    if not number("uom"):
        raise ValueError(f"the ReadingType of {name[:60]!r} has no uom, so no unit")
    length_s, default_quality = max(number("intervalLength"), 0), _QUALITIES.get(number("defaultQuality"), GOOD)
    if length_s >= 2**31 or abs(number("powerOfTenMultiplier")) > 12:
        raise ValueError(f"the intervalLength or powerOfTenMultiplier of {name[:60]!r} is out of range")
    rows = [row for block in meter.blocks for row in _completed(block, length_s, default_quality)]
    starts_s, spans_s, values, qualities, versions = (np.array(column) for column in zip(*rows, strict=True))
    is_projected = qualities == _PROJECTED
    detail = f"projected values are a forecast, not readings, and were left out, first in {name[:60]!r}."
    findings.add("projected", int(np.count_nonzero(is_projected)), detail)
    values[is_projected], qualities[is_projected] = np.nan, ESTIMATED
    if number("flowDirection") == _REVERSE_FLOW and np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        values = 0.0 - values  # some utilities give export a sign as well as a direction
    unit = _UNITS.get(number("uom"), f"uom {number('uom')}")
    # Some utilities call plain interval energy a register, so the values must look like one too.
    if number("accumulationBehaviour") in _REGISTERS and unit.endswith("h") and _rises(values[np.argsort(starts_s)]):
        raise InvalidInputError(
            f"{name[:60]!r} is a register. Export interval data, or send it as CSV with `cumulative`."
        )
    with np.errstate(over="ignore"):
        values = values * 10.0 ** number("powerOfTenMultiplier")
    return Delivery(name, starts_s, spans_s, values, qualities.astype(np.uint8), unit, version=versions)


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
