"""The one way from a file's bytes to its series, for the API, the command line and weather alike."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from app.core.arrays import count_distinct
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import Readings
from app.ingest.channels import Channel, Findings, Intervals, TableSeries, Target
from app.ingest.conversion import Converter
from app.ingest.formats import archives, delimited, records, standards, xlsx
from app.ingest.formats.versions import Delivery
from app.ingest.limits import MAX_CELLS, MAX_SERIES
from app.ingest.options import FileOptions
from app.ingest.table.layout import ColumnChoice, every_column, read_table

Part = TableSeries | Intervals

# How many values a file may imply without writing them: a fixed number, and more for each byte sent.
_IMPLIED_VALUES, _IMPLIED_PER_BYTE = 2_000_000, 20


@dataclass(frozen=True)
class FileContent:
    """A file that has been read but not yet converted, for which its series' targets must be known."""

    parts: dict[str, list[Part]]  # by series name; an archive may hold a series in several files
    understood: dict[str, Any]
    converter: Converter

    def channel(self, name: str, target: Target) -> Channel:
        part = self.parts[name][0]
        first = self.converter.convert(part, target)
        is_new = target.step_s is None and not self.converter.options.timezone
        if is_new and isinstance(part, Delivery) and part.is_zone_assumed:
            detail = (
                f"new series got the time zone {part.timezone} by default, first {name[:60]!r}: the file is in market "
                "time, with no summer time. Elsewhere, give `timezone`, like Australia/Sydney, or change the series."
            )
            self.converter.findings.add("default_timezone", 1, detail)
        settled = replace(target, step_s=first.step_s, unit=first.unit)
        others = [self.converter.convert(part, settled).readings for part in self.parts[name][1:]]
        return replace(first, readings=Readings.join([first.readings, *others])) if others else first

    def only_name(self, series_id: str) -> str:
        if len(self.parts) > 1 and series_id not in self.parts:
            raise InvalidInputError(
                f"The file holds {len(self.parts)} series: {_listed(self.parts)}. Name one with the option `select`, "
                "or send the file to /v1/readings."
            )
        name = series_id if series_id in self.parts else next(iter(self.parts))
        part = self.parts[name][0]
        if isinstance(part, Delivery) and part.is_forecast and name not in (series_id, self.converter.options.select):
            raise InvalidInputError(
                f"{name[:100]!r} is a forecast, not readings. Export actual values, or name it with `select`."
            )
        return name


def read_file(
    data: bytes, options: FileOptions, choose: ColumnChoice = every_column, zone_hint: str | None = None
) -> FileContent:
    """`zone_hint` settles what an abbreviation like CST means, and places MSCONS times that have no offset."""
    findings, members = Findings(), archives.unpack(data)
    found: defaultdict[str, list[tuple[str, Part]]] = defaultdict(list)
    understood: dict[str, Any] = {}
    size, unpacked_bytes = 0, sum(len(content) for _, content in members)
    for member, content in members:
        try:
            room = max(_IMPLIED_VALUES + _IMPLIED_PER_BYTE * len(data) - size, 0)
            parts, facts = _read_member(content, options, choose, zone_hint, findings, room)
        except (InvalidInputError, TooLargeError) as error:
            raise type(error)(f"In {member[:100]!r}: {error}" if len(members) > 1 else str(error)) from None
        understood = understood or facts
        for part in parts:
            found[part.name].append((member, part))
            size += len(part.value)
        if len(found) > MAX_SERIES or size > MAX_CELLS:
            raise TooLargeError(f"The file holds over {MAX_SERIES:,} series or {MAX_CELLS:,} values. Split it.")
        if len(members) > 1 and size > _IMPLIED_VALUES + _IMPLIED_PER_BYTE * max(len(data), unpacked_bytes):
            raise TooLargeError(f"The archive's tables have {size:,} cells, nearly all empty. Send them one by one.")
    if len(members) > 1:
        understood["files"] = [member for member, _ in members]
    series = _by_series(found, options, findings)
    if not series and findings.notices:
        raise InvalidInputError(f"The file holds no readings. {' '.join(each.detail for each in findings.notices)}")
    return FileContent(_selected(series, options, understood), understood, Converter(options, findings))


def _read_member(
    data: bytes, options: FileOptions, choose: ColumnChoice, zone_hint: str | None, findings: Findings, room: int
) -> tuple[list[Any], dict[str, Any]]:
    facts: dict[str, Any] = {}
    if data.startswith(xlsx.OLD_EXCEL_MARK):
        raise InvalidInputError(
            "The file is an old or locked Excel workbook. Save it as xlsx or CSV, with no password."
        )
    if archives.is_workbook(data):
        cells = xlsx.read_xlsx(data, options.sheet)
    elif data.startswith(records.PARQUET_MARK):
        cells = records.read_parquet(data)
    else:
        facts["encoding"] = encoding = delimited.guess_encoding(data, options.encoding)
        text = delimited.to_utf8(data, encoding)
        if standard := standards.standard_of(text):
            return standards.read_standard(text, standard, options, zone_hint, findings, room), {"format": standard}
        cells = records.read_json(text) if records.is_json(text) else delimited.read_delimited(text)
        if encoding == "cp1252" and not options.encoding:
            findings.add(
                "encoding_guessed", 1, "file is not UTF-8 and was read as cp1252; if names look wrong, give `encoding`."
            )
    series, understood = read_table(cells, options, choose, zone_hint, findings)
    return series, facts | understood


def _by_series(
    found: dict[str, list[tuple[str, Part]]], options: FileOptions, findings: Findings
) -> dict[str, list[Part]]:
    """Files of an archive that cover the same time under the same column name are different meters."""
    series: defaultdict[str, list[Part]] = defaultdict(list)
    for name, entries in found.items():
        if stated := [(member, part) for member, part in entries if isinstance(part, Delivery)]:
            for delivery in standards.settled(name, stated, options, findings):
                series[delivery.name].append(delivery)
            entries = [(member, part) for member, part in entries if not isinstance(part, Delivery)]
        clocks_s = [part.timing.clock_s for _, part in entries if isinstance(part, TableSeries)]
        overlap = len(clocks_s) > 1 and count_distinct(np.concatenate(clocks_s)) < 0.75 * sum(map(len, clocks_s))
        for member, part in entries:
            own_name = f"{PurePosixPath(member).stem}.{name}" if overlap else name
            series[own_name].append(replace(part, name=own_name))
    return dict(series)


def _selected(series: dict[str, list[Part]], options: FileOptions, understood: dict[str, Any]) -> dict[str, list[Part]]:
    wanted = options.select or (options.column if "layout" not in understood else None)
    if wanted is None:
        if not series:
            raise InvalidInputError("The file holds no readings. Check the span that was exported.")
        return series
    if wanted not in series:
        raise InvalidInputError(f"select: the file has no series {wanted[:60]!r}. Choose from {_listed(series)}.")
    return {wanted: series[wanted]}


def _listed(series: dict[str, list[Part]]) -> str:
    return ", ".join(repr(name[:60]) for name in list(series)[:12]) + (", ..." if len(series) > 12 else "")
