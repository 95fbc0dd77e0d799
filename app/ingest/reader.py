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
from app.ingest.formats import archives, delimited, green_button, nem12, records, xlsx
from app.ingest.limits import MAX_CELLS, MAX_SERIES
from app.ingest.options import FileOptions
from app.ingest.table.layout import ColumnChoice, every_column, read_table

Part = TableSeries | Intervals

_TABLE_OPTIONS = ("label", "time_column", "series_column", "cumulative")


@dataclass(frozen=True)
class FileContent:
    """A file that has been read but not yet converted, for which its series' targets must be known."""

    parts: dict[str, list[Part]]  # by series name; an archive may hold a series in several files
    understood: dict[str, Any]
    converter: Converter

    def channel(self, name: str, target: Target) -> Channel:
        first = self.converter.convert(self.parts[name][0], target)
        settled = Target(first.step_s, target.timezone, first.unit)
        others = [self.converter.convert(part, settled).readings for part in self.parts[name][1:]]
        return replace(first, readings=Readings.join([first.readings, *others])) if others else first

    def only_name(self, series_id: str) -> str:
        if len(self.parts) > 1 and series_id not in self.parts:
            raise InvalidInputError(
                f"The file holds {len(self.parts)} series: {_listed(self.parts)}. Name one with the option `select`, "
                "or send the file to /v1/readings."
            )
        return series_id if series_id in self.parts else next(iter(self.parts))


def read_file(
    data: bytes, options: FileOptions, choose: ColumnChoice = every_column, zone_hint: str | None = None
) -> FileContent:
    """`zone_hint` only settles what an abbreviation like CST means."""
    findings, members = Findings(), archives.unpack(data)
    found: defaultdict[str, list[tuple[str, Part]]] = defaultdict(list)
    understood: dict[str, Any] = {}
    size = 0
    for member, content in members:
        try:
            parts, facts = _read_member(content, options, choose, zone_hint, findings)
        except (InvalidInputError, TooLargeError) as error:
            raise type(error)(f"In {member[:100]!r}: {error}" if len(members) > 1 else str(error)) from None
        understood = understood or facts
        for part in parts:
            found[part.name].append((member, part))
            size += len(part.value)
        if len(found) > MAX_SERIES or size > MAX_CELLS:
            raise TooLargeError(f"The file holds over {MAX_SERIES:,} series or {MAX_CELLS:,} values. Split it.")
    if len(members) > 1:
        understood["files"] = [member for member, _ in members]
    return FileContent(_selected(_by_series(found), options, understood), understood, Converter(options, findings))


def _read_member(
    data: bytes, options: FileOptions, choose: ColumnChoice, zone_hint: str | None, findings: Findings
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
        if green_button.is_xml(text):
            return _stated(green_button.read_green_button(text), options), {"format": "green_button"}
        if nem12.is_nem12(text):
            return _stated(nem12.read_nem12(text), options), {"format": "nem12"}
        cells = records.read_json(text) if records.is_json(text) else delimited.read_delimited(text)
        if encoding == "cp1252" and not options.encoding:
            findings.add(
                "encoding_guessed", 1, "file is not UTF-8 and was read as cp1252; if names look wrong, give `encoding`."
            )
    series, understood = read_table(cells, options, choose, zone_hint, findings)
    return series, facts | understood


def _stated(parts: list[Intervals], options: FileOptions) -> list[Intervals]:
    for name in _TABLE_OPTIONS:
        if getattr(options, name):
            raise InvalidInputError(f"{name}: this format states its own times and series. Leave the option out.")
    return parts


def _by_series(found: dict[str, list[tuple[str, Part]]]) -> dict[str, list[Part]]:
    """Files of an archive that cover the same time under the same column name are different meters."""
    series: defaultdict[str, list[Part]] = defaultdict(list)
    for name, entries in found.items():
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
