"""The one way from a weather file's bytes to its points, for the API and the command line alike."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from app.core.errors import InvalidInputError, TooLargeError
from app.core.times import EARLIEST_S, LATEST_S, TIME_SPAN, format_time
from app.ingest.channels import Findings
from app.ingest.formats import archives, delimited, records, xlsx
from app.ingest.limits import MAX_CELLS
from app.ingest.options import FileOptions
from app.ingest.weather import plausibility, sources, stand_ins, units
from app.ingest.weather.model import IRRADIANCE, STORED, Place, Points, Report, WeatherFile, WeatherOptions
from app.ingest.weather.plain_table import read_plain


def read_weather(data: bytes, options: FileOptions) -> WeatherFile:
    """`options` may also have the fields of WeatherOptions."""
    given = WeatherOptions(**options.model_dump(include=set(WeatherOptions.model_fields)))
    findings = Findings()
    with np.errstate(over="ignore", invalid="ignore"):
        reports = _reports(data, given, findings)
    place = given_place(given.latitude, given.longitude) or next((each.place for each in reports if each.place), None)
    names = {measure.quantity: measure.name for report in reports for measure in report.measures}
    joined = {quantity: _joined(quantity, reports, findings) for quantity in names}
    points = {quantity: each for quantity, each in joined.items() if len(each.value)}
    stored = {quantity: each for quantity, each in points.items() if quantity in STORED}
    for variable, each in stored.items():
        plausibility.refuse_impossible(variable, each)
    doubts = plausibility.doubts(stored, place, reports[0].offset_s or _offset_s(stored, given.timezone))
    for variable, (origin, each) in stand_ins.derived(points, place, findings).items():
        stored[variable], names[variable] = each, f"derived from {names[origin]}"
    if not stored and not any(quantity in STORED for quantity in names):
        hints = " ".join(notice.detail for notice in findings.notices)
        raise InvalidInputError(f"The file holds none of {', '.join(STORED)}. Export one of them. {hints}".strip())
    stored = {name: each for name, each in joined.items() if name in STORED} | stored
    if given.unit and not any(units.names_unit(variable, given.unit) for variable in stored):
        findings.add("unit_unknown", 1, f"option, `unit`={given.unit!r}, fits none of the variables and was not used.")
    understood = reports[0].understood | {"variables": {name: names[name] for name in stored}}
    if place:
        understood |= {"latitude": place[0], "longitude": place[1]}
    return WeatherFile(stored, reports[0].issued_s, findings.notices + doubts, understood)


def given_place(latitude: float | None, longitude: float | None) -> Place | None:
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        raise InvalidInputError("A place needs both `latitude` and `longitude`. Give the other one too.")
    return latitude, longitude


def _offset_s(variables: dict[str, Points], timezone: str | None) -> int:
    if not timezone or IRRADIANCE not in variables:
        return 0
    offset = datetime.fromtimestamp(int(variables[IRRADIANCE].time_s[0]), ZoneInfo(timezone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _reports(data: bytes, options: WeatherOptions, findings: Findings) -> list[Report]:
    members, reports = archives.unpack(data), list[Report]()
    # The DWD packs a station's history beside its readings.
    members = [each for each in members if not re.search(r"(?:^|/)Metadaten_", each[0])] or members
    for name, content in members:
        try:
            reports.append(_report(content, options, findings))
        except (InvalidInputError, TooLargeError) as error:
            raise type(error)(f"In {name[:100]!r}: {error}" if len(members) > 1 else str(error)) from None
        if sum(len(measure.points.value) for report in reports for measure in report.measures) > MAX_CELLS:
            raise TooLargeError(f"The file holds over {MAX_CELLS:,} values. Split it.")
    if len({(report.station, report.place, report.issued_s) for report in reports}) > 1:
        raise InvalidInputError("The archive holds several stations or forecast versions. Send them one by one.")
    if len(members) > 1:
        reports[0].understood["files"] = [name for name, _ in members]
    return reports


def _report(data: bytes, options: WeatherOptions, findings: Findings) -> Report:
    if data.startswith(xlsx.OLD_EXCEL_MARK):
        raise InvalidInputError("The file is an old or locked Excel workbook. Save it as xlsx or CSV.")
    facts = {}
    if archives.is_workbook(data):
        cells = xlsx.read_xlsx(data, options.sheet)
    elif data.startswith(records.PARQUET_MARK):
        cells = records.read_parquet(data)
    else:
        facts["encoding"] = encoding = delimited.guess_encoding(data, options.encoding)
        text = delimited.to_utf8(data, encoding)
        if encoding == "cp1252" and not options.encoding:
            detail = "file is not UTF-8 and was read as cp1252; if names look wrong, give `encoding`."
            findings.add("encoding_guessed", 1, detail)
        if report := sources.from_text(text, options, findings):
            return report
        cells = records.read_json(text) if records.is_json(text) else delimited.read_delimited(text)
    report = sources.from_cells(cells, options, findings) or read_plain(cells, options, findings)
    report.understood.update(facts)
    return report


def _joined(quantity: str, reports: list[Report], findings: Findings) -> Points:
    """In order of time. Of values for the same time, the last one counts."""
    parts = [measure.points for report in reports for measure in report.measures if measure.quantity == quantity]
    points = Points(*(np.concatenate([vars(part)[name] for part in parts]) for name in ("time_s", "span_s", "value")))
    points = points.take(~np.isnan(points.value))
    if (outside := (points.time_s < EARLIEST_S) | (points.time_s >= LATEST_S)).any():
        raise InvalidInputError(f"{format_time(points.time_s[outside][0])} lies outside {TIME_SPAN}. Leave it out.")
    lasts = len(points.time_s) - 1 - np.unique(points.time_s[::-1], return_index=True)[1]
    repeats = len(points.time_s) - len(lasts)
    if len(parts) > 1 and 4 * repeats > len(points.time_s) and not reports[0].station:
        raise InvalidInputError(f"The archive's files give {quantity} for the same times. Send one station a file.")
    if quantity in STORED:
        findings.add("duplicates", repeats, "readings were followed by another for the same time, which counts.")
    return points.take(lasts)
