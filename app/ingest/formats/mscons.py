"""MSCONS, the EDIFACT message in which European market parties exchange load profiles."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.core.errors import InvalidInputError
from app.core.readings import ESTIMATED, GOOD, INVALID, OUTAGE, QUESTIONABLE
from app.core.times import DAY_S, HOUR_S, MINUTE_S
from app.ingest.channels import Findings
from app.ingest.formats.edifact import Segment, Stamp, segments, stamp
from app.ingest.formats.unit_codes import unit_of_code
from app.ingest.formats.versions import Delivery

_QUALITIES = {
    **dict.fromkeys(("220", "46", "79", "136"), GOOD),  # true, delivered, summed, and reached in the period
    **dict.fromkeys(("67", "99", "201", "Z18"), ESTIMATED),  # substitute, estimated, proposed, provisional
    "20": INVALID,  # unusable
}
_FORECAST, _CANCELLATION, _GRID_FAILURE = "187", "1", "Z76"
_PERIOD_UNITS_S = {"804": DAY_S, "805": HOUR_S, "806": MINUTE_S, "807": 1}
_OBIS = re.compile(r"(?:(\d{1,3})-\d{1,3}:)?(\d{1,3})\.(\d{1,3})\.\d")
_REGISTER_OR_EXTREME = (2, 3, 6, 8)  # OBIS group D

Row = tuple[int, int, float, int, int]  # start, span, value, quality, version


@dataclass
class _Times:
    """What the DTM segments of a message, a location, a line or a quantity say. Each inherits from the one above."""

    start: Stamp | None = None
    end: Stamp | None = None
    step_s: int = 0
    offset_s: int | None = None
    version: int = 0


@dataclass
class _Quantity:
    number: int  # of its segment
    qualifier: str
    value: float
    unit: str
    times: _Times = field(default_factory=_Times)
    is_outage: bool = False


def read_mscons(text: bytes, findings: Findings, zone: str | None, has_unit: bool) -> list[Delivery]:
    """`zone` places times that have no offset. `has_unit` says that the caller knows the unit."""
    reader = _Reader(findings, zone, has_unit)
    for number, segment in enumerate(segments(text), 1):
        try:
            reader.take(segment, number)
        except (ValueError, OverflowError) as error:
            raise InvalidInputError(
                f"MSCONS segment {reader.place}: {str(error)[:200]}. Correct it, or export the file again."
            ) from None
    if reader.opened_at:
        raise InvalidInputError("The MSCONS file is cut short: its last message has no UNT. Export it again.")
    return [_delivery(name, unit, rows) for (name, unit), rows in reader.rows.items()]


class _Reader:
    def __init__(self, findings: Findings, zone: str | None, has_unit: bool) -> None:
        self.findings, self.zone, self.has_unit = findings, zone, has_unit
        self.rows: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
        self.place = self.opened_at = 0
        self.location = self.product = self.unit = ""
        self.is_cancelled = self.has_quantities = False
        self.times = self.message_times = self.location_times = _Times()
        self.quantity: _Quantity | None = None
        self.last_end_s: int | None = None

    def take(self, segment: Segment, number: int) -> None:
        tag = segment.at(0)
        if self.quantity and tag in ("QTY", "LIN", "PIA", "LOC", "NAD", "CCI", "CNT", "UNT"):
            self.place = self.quantity.number
            self._add(self.quantity)
            self.quantity = None
        self.place = number
        if tag == "UNH":
            self._begin_message(segment)
        elif tag == "UNT":
            if segment.at(1).lstrip("0") != str(number - self.opened_at + 1):
                detail = "messages have another number of segments than their UNT states; readings may be lost."
                self.findings.add("segment_count", 1, detail)
            self.opened_at = 0
        elif tag == "BGM":
            self.is_cancelled = segment.at(3) == _CANCELLATION
            detail = "messages cancel earlier ones and were left out; what is stored stays until it is replaced."
            self.findings.add("cancelled", self.is_cancelled, detail)
        elif tag == "LOC":
            self._begin_location(segment)
        elif tag == "LIN":
            self.product, self.unit, self.last_end_s = segment.at(3) or segment.at(1), "", None
            self.times = replace(self.location_times)
        elif tag == "PIA" and (segment.at(1) == "5" or not _OBIS.match(self.product)):
            # Some senders forget to release the colon of an OBIS code.
            is_split = re.fullmatch(r"\d+-\d+", segment.at(2)) and "." in segment.at(2, 1)
            self.product = f"{segment.at(2)}:{segment.at(2, 1)}" if is_split else segment.at(2)
            self.last_end_s = None
        elif tag == "MEA" and segment.at(1) == "AAZ":
            self.unit = segment.at(3)
        elif tag == "QTY":
            self._begin_quantity(segment)
        elif tag == "DTM":
            _note_time(self.quantity.times if self.quantity else self.times, segment)
        elif tag == "STS" and self.quantity:
            self.quantity.is_outage |= segment.at(3) == _GRID_FAILURE
        elif not re.fullmatch(r"[A-Z]{3}|\x1a", tag):
            raise ValueError(f"{tag[:20]!r} is no segment tag")

    def _begin_message(self, segment: Segment) -> None:
        if self.opened_at:
            raise ValueError("the message before has no UNT")
        if segment.at(2) != "MSCONS":
            raise InvalidInputError(f"The EDIFACT message is {segment.at(2)[:10]!r}, not readings. Ask for MSCONS.")
        self.opened_at, self.location, self.is_cancelled = self.place, "", False
        self.times = self.message_times = self.location_times = _Times()

    def _begin_location(self, segment: Segment) -> None:
        named = segment.at(2) or segment.at(2, 3)
        # A balancing group or a grid area may follow the metering point.
        if segment.at(1) in ("172", "90") or not self.location or self.has_quantities:
            self.location, self.product, self.unit, self.last_end_s = named, "", "", None
            self.times = self.location_times = replace(self.message_times)
            self.has_quantities = False

    def _begin_quantity(self, segment: Segment) -> None:
        text = segment.at(1, 1)
        if not (self.opened_at and self.location):
            raise ValueError("a QTY comes before any UNH and LOC")
        if text and not re.fullmatch(r"[+-]?(\d{1,35}[.,]?\d{0,35}|[.,]\d{1,35})", text, re.ASCII):
            raise ValueError(f"{text[:30]!r} is no number")
        if segment.at(1, 2).isdigit():
            raise ValueError("a number stands where the unit belongs")
        value, self.has_quantities = float(text.replace(",", ".") or "nan"), True
        self.quantity = _Quantity(self.place, segment.at(1), value, segment.at(1, 2) or self.unit)

    def _add(self, quantity: _Quantity) -> None:
        name, obis = ".".join(filter(None, (self.location, self.product))), _OBIS.match(self.product)
        if self.is_cancelled:
            return
        if obis and obis[1] in (None, "1") and int(obis[3]) in _REGISTER_OR_EXTREME:
            detail = f"values are register readings or maxima and were left out, first of {name[:80]!r}."
            self.findings.add("not_intervals", 1, detail)
            return
        unit = unit_of_code(quantity.unit) or (_unit_of_obis(obis) if obis else "")
        if not (unit or self.has_unit):
            detail = f"values name no unit and were left out, first of {name[:80]!r}. Give `select` and `unit`."
            self.findings.add("unit_missing", 1, detail)
            return
        start_s, self.last_end_s = self._interval(quantity.times)
        if quantity.qualifier == _FORECAST:
            self.findings.add("projected", 1, f"projected values (a forecast) were left out, first of {name[:80]!r}.")
            return
        if quantity.qualifier not in _QUALITIES:
            detail = f"values have an unknown status, first {quantity.qualifier[:10]!r}, and count as questionable."
            self.findings.add("status_unknown", 1, detail)
        quality = _QUALITIES.get(quantity.qualifier, QUESTIONABLE)
        value = math.nan if quality == INVALID else quantity.value
        quality = OUTAGE if quantity.is_outage else quality
        self.rows[name, unit].append((start_s, self.last_end_s - start_s, value, quality, self.times.version))

    def _interval(self, own: _Times) -> tuple[int, int]:
        step_s, previous_s = own.step_s or self.times.step_s, self.last_end_s
        start, end = own.start, own.end
        if start:
            starts_s = self._instants_s(start, must_exist=True)
            start_s = starts_s[-1] if previous_s is not None and starts_s[0] < previous_s else starts_s[0]
        elif end and step_s:
            ends_s = self._instants_s(end)
            start_s = (ends_s[-1] if previous_s is not None and ends_s[0] <= previous_s else ends_s[0]) - step_s
        elif previous_s is not None and (step_s or end):
            start_s = previous_s
        elif self.times.start:
            if not (step_s or end or previous_s is None):
                raise ValueError("the quantities have neither their own times nor a period (DTM+672)")
            start_s = self._instants_s(self.times.start)[0]
            end = end or (None if step_s else self.times.end)
        else:
            raise ValueError("the quantity has no start (DTM+163)")
        end_s = next((each for each in self._instants_s(end) if each > start_s), start_s) if end else start_s + step_s
        if start and end and end.offset_s is None and 0 < end.clock_s - start.clock_s <= HOUR_S:
            end_s = start_s + end.clock_s - start.clock_s  # an end may be written on the clock of its start
        if end_s <= start_s:
            raise ValueError("the quantity has no end (DTM+164) after its start")
        return start_s, end_s

    def _instants_s(self, time: Stamp, must_exist: bool = False) -> list[int]:
        """Both passes, in the hour that the clocks repeat."""
        offset_s = self.times.offset_s if time.offset_s is None else time.offset_s
        if offset_s is not None:
            return [time.clock_s - offset_s]
        if self.zone is None:
            raise InvalidInputError(
                f"MSCONS segment {self.place}: the time has no UTC offset. Give the option `timezone`, "
                "like Europe/Berlin or UTC."
            )
        local = datetime(1970, 1, 1, tzinfo=ZoneInfo(self.zone)) + timedelta(seconds=time.clock_s)
        first_s, last_s = (int(local.replace(fold=fold).timestamp()) for fold in (0, 1))
        if first_s > last_s and must_exist:
            raise InvalidInputError(
                f"MSCONS segment {self.place}: the clocks of {self.zone} skipped {local:%Y-%m-%d %H:%M}. If the file "
                "keeps standard time all year, give a `timezone` like Etc/GMT-1 (that is UTC+1)."
            )
        return [first_s, max(first_s, last_s)]


def _note_time(times: _Times, segment: Segment) -> None:
    qualifier, text, form = (segment.at(1, component) for component in range(3))
    if qualifier == "163":
        times.start = stamp(text, form)
    elif qualifier == "164":
        times.end = stamp(text, form)
    elif qualifier == "324":
        start, end = text.split("-") if text.count("-") == 1 else (text[: len(text) // 2], text[len(text) // 2 :])
        times.start, times.end = stamp(start, ""), stamp(end, "")
    elif qualifier in ("137", "293"):  # when the message, or this version of the series, was made
        made = stamp(text, "")
        times.version = made.clock_s - (made.offset_s or 0)
    elif qualifier in ("672", "354"):
        if form not in _PERIOD_UNITS_S or not re.fullmatch(r"\d{1,5}", text):
            raise ValueError(f"{text[:20]!r} in format {form[:10]!r} is no period")
        times.step_s = int(text) * _PERIOD_UNITS_S[form]
    elif qualifier == "735" or (qualifier, form) == ("ZZZ", "805"):  # the offset from UTC of the whole message
        signed = text if text.startswith(("+", "-")) else f"+{text}"
        times.offset_s = stamp(f"19700101{signed}", "").offset_s


def _unit_of_obis(obis: re.Match[str]) -> str:
    """Group C is the quantity, with 20 added for each phase; group D says whether it is energy or mean power."""
    measured, processing = int(obis[2]), int(obis[3])
    if obis[1] not in (None, "1") or measured > 80:
        return ""
    kind = measured % 20
    power = "kW" if kind in (1, 2, 15, 16) else "kvar" if 3 <= kind <= 8 else "kVA" if kind in (9, 10) else ""
    return {4: power, 5: power, 9: power and f"{power}h", 29: power and f"{power}h"}.get(processing, "")


def _delivery(name: str, unit: str, rows: list[Row]) -> Delivery:
    starts_s, spans_s, values, qualities, versions = (np.array(column) for column in zip(*rows, strict=True))
    return Delivery(name, starts_s, spans_s, values, qualities.astype(np.uint8), unit or None, version=versions)
