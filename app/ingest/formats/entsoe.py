"""ENTSO-E market documents (IEC 62325-451): load, generation and flows."""

import math
import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, INVALID, QUESTIONABLE
from app.core.times import DAY_S, HOUR_S, MINUTE_S, format_time
from app.ingest.channels import Findings
from app.ingest.formats.markup import closed_elements, moment_s, refusing_faults, text_at
from app.ingest.formats.unit_codes import unit_of_code
from app.ingest.formats.versions import Delivery

_ROOT = re.compile(rb"<(?:[\w.-]{1,40}:)?\w{1,60}_MarketDocument[\s>]")
_HEAD_BYTES = 4_000
_MEASURED_TYPES = ("", "A11", "A65", "A73", "A74", "A75")  # flows, load, and generation by unit or kind
_FORECAST_TYPES = ("A01", "A09", "A69", "A70", "A71")  # schedules, and forecasts of generation or margin
_FORECAST_PROCESSES = {
    "A01": "day_ahead",
    "A02": "intraday_incremental",
    "A14": "other",
    "A18": "current",
    "A31": "week_ahead",
    "A32": "month_ahead",
    "A33": "year_ahead",
    "A40": "intraday",
}
_PLAIN_BUSINESS = ("", "A01", "A04", "A66", "A93", "A94")  # the rest of the name already says these
_BOUNDS = {"A60": "min", "A61": "max"}
# Adjusted, not available, estimated, as provided, incomplete, calculated.
_QUALITIES = {"": GOOD, "A01": GOOD, "A02": INVALID, "A03": ESTIMATED, "A04": GOOD, "A05": QUESTIONABLE, "A06": GOOD}
_HELD_CURVE = "A03"
_WITHDRAWN = ("A09", "A13")

Point = tuple[int, float, int]  # position, value, quality


@dataclass
class _Document:
    findings: Findings
    room: int  # for values that curve A03 implies, of which a few bytes can ask for millions
    header: dict[str, str] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
    periods: list[tuple[Element, list[Point]]] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)


def is_entsoe(text: bytes) -> bool:
    return _ROOT.search(text, 0, _HEAD_BYTES) is not None


def read_entsoe(text: bytes, findings: Findings, room: int) -> list[Delivery]:
    """One delivery for each Period. Those of one zone and quantity share a name."""
    document = _Document(findings, room)
    with refusing_faults():
        for element, parent in closed_elements(text):
            if element.tag == "Point" and parent.endswith("Period"):
                document.points.append(_point(element))
                element.clear()
            elif element.tag in ("Period", "Series_Period"):
                document.periods.append((element, document.points))
                document.points = []
            elif element.tag in ("TimeSeries", "Series"):
                _add_series(document, element)
                element.clear()
            elif element.tag.startswith(("Acknowledgement_", "Unavailability_")) and not parent:
                raise _holds_no_readings(element)
            elif parent.endswith("_MarketDocument"):
                document.header[element.tag] = text_at(element, "value" if len(element) else ".")
    return document.deliveries


def _holds_no_readings(root: Element) -> InvalidInputError:
    if root.tag.startswith("Unavailability_"):
        return InvalidInputError("The ENTSO-E document lists outages, not readings. Ask for load or generation.")
    reason = " ".join(text_at(root, "Reason/text").split())[:300] or f"code {text_at(root, 'Reason/code')[:10]}"
    return InvalidInputError(
        f"The file is an ENTSO-E acknowledgement and holds no readings. It says: {reason!r}. Correct the query."
    )


def _point(point: Element) -> Point:
    if any(child.tag.lower().endswith("price.amount") for child in point) and point.find("quantity") is None:
        raise InvalidInputError("The ENTSO-E document holds prices, not readings. Ask for load or generation.")
    position, quantity = int(text_at(point, "position")), text_at(point, "quantity")
    if quantity and not math.isfinite(float(quantity)):
        raise ValueError(f"the quantity at position {position} is not finite")
    quality = _QUALITIES.get(text_at(point, "quality"), QUESTIONABLE)
    return position, float(quantity) if quantity and quality != INVALID else math.nan, quality


def _add_series(document: _Document, series: Element) -> None:
    header, periods = document.header, [(period, points) for period, points in document.periods if points]
    document.periods, document.points = [], []
    if header.get("docStatus") in _WITHDRAWN or text_at(series, "cancelledTS") == "A01":
        document.findings.add("cancelled", 1, "time series are cancelled or withdrawn, and were left out.")
        return
    if not periods:
        return
    fields = {child.tag.lower(): (child.text or "").strip() for child in series}
    forecast = _FORECAST_PROCESSES.get(header.get("process.processType", ""))
    forecast = forecast or ("other" if header.get("type") in _FORECAST_TYPES else None)
    name = _name(series, fields, header.get("type", ""), forecast)
    unit = next((code for tag, code in fields.items() if re.fullmatch(r"(quantity_)?measure\w*_unit\.name", tag)), "")
    curve = fields.get("curvetype") or "A01"
    if curve not in ("A01", "A02", _HELD_CURVE):
        raise InvalidInputError(f"{name[:80]!r} has curve type {curve[:10]!r}, which is not read. Ask for A01 or A03.")
    created_s = moment_s(header.get("createdDateTime", ""))
    version = (created_s or 0) * 1_000 + min(int(header.get("revisionNumber") or 0), 999)
    for period, points in periods:
        start_s, step_s, count = _grid(period, name)
        points.sort(key=lambda point: point[0])
        if not 1 <= points[0][0] <= points[-1][0] <= count:
            raise ValueError(f"{name[:80]!r} has a position outside its period from {format_time(start_s)}")
        positions, values, qualities = (np.array(column) for column in zip(*points, strict=True))
        if curve == _HELD_CURVE:
            if created_s and not forecast and created_s > start_s:
                # A period may run to the end of today, but nothing was measured after the document was made.
                count = min(count, max((created_s - start_s) // step_s, points[-1][0]))
            document.room -= count - len(points)
            if document.room < 0:
                raise TooLargeError(f"{name[:80]!r} holds its values over too many intervals. Export a shorter span.")
            lengths = np.diff(positions, append=count + 1)
            values, qualities = np.repeat(values, lengths), np.repeat(qualities, lengths)
            positions = np.arange(positions[0], count + 1)
        document.deliveries.append(
            Delivery(
                name,
                start_s + (positions - 1) * step_s,
                np.full(len(values), step_s),
                values,
                np.maximum(qualities, ESTIMATED if forecast else GOOD).astype(np.uint8),
                unit_of_code(unit) or None,
                version=np.full(len(values), version),
                is_forecast=bool(forecast),
            )
        )


def _name(series: Element, fields: dict[str, str], document_type: str, forecast: str | None) -> str:
    areas = {tag: code for tag, code in fields.items() if tag.endswith("domain.mrid") and code}
    # A flow is named from its source to its sink.
    words = list(dict.fromkeys(areas[tag] for tag in sorted(areas, key=lambda tag: (not tag.startswith("out"), tag))))
    kind = text_at(series, "MktPSRType/psrType") or fields.get("mktpsrtype.psrtype", "")
    plant = text_at(series, "MktPSRType/PowerSystemResources/mRID") or fields.get("registeredresource.mrid", "")
    words += [fields.get("marketevaluationpoint.mrid", ""), kind, plant]
    if document_type != "A65" and list(areas) == ["outbiddingzone_domain.mrid"]:
        words.append("consumption")  # of pumps and batteries, beside their generation
    elif list(areas) == ["inbiddingzone_domain.mrid"] and not (kind or plant):
        words.append("generation")
    if document_type not in _MEASURED_TYPES:
        words.append(document_type)
    if (business := fields.get("businesstype", "")) not in _PLAIN_BUSINESS:
        words.append(_BOUNDS.get(business, business))
    words += [fields.get("flowdirection.direction", ""), f"forecast_{forecast}" if forecast else ""]
    return ".".join(filter(None, words)) or f"series.{fields.get('mrid') or 1}"


def _grid(period: Element, name: str) -> tuple[int, int, int]:
    """A period's start, its step and how many steps it has."""
    start_s, end_s = (moment_s(text_at(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    if start_s is None or end_s is None or end_s <= start_s:
        raise ValueError(f"a Period of {name[:80]!r} has no timeInterval with a start and a later end")
    resolution = text_at(period, "resolution")
    match = re.fullmatch(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,5})M)?(?:(\d{1,6})S)?)?", resolution)
    sizes_s = (DAY_S, HOUR_S, MINUTE_S, 1)
    step_s = sum(int(n or 0) * size_s for n, size_s in zip(match.groups(), sizes_s, strict=True)) if match else 0
    if not step_s or (end_s - start_s) % step_s:
        raise InvalidInputError(
            f"{name[:80]!r} has the resolution {resolution[:20]!r}, which does not cut its period from "
            f"{format_time(start_s)} into equal intervals. Ask for hours or finer."
        )
    return start_s, step_s, (end_s - start_s) // step_s
