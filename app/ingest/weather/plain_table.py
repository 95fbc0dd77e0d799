"""Weather in a table of no known source, whose headers or cells say what it holds."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from app.core.errors import InvalidInputError
from app.core.readings import ESTIMATED
from app.core.times import DAY_S, HOUR_S
from app.ingest.cells import Cells
from app.ingest.channels import NO_OFFSET, Findings, Target
from app.ingest.conversion import Converter
from app.ingest.table.column import Column
from app.ingest.table.layout import read_table
from app.ingest.table.numbers import looks_like_number
from app.ingest.table.sheet import Sheet, find_sheet
from app.ingest.weather import units
from app.ingest.weather.model import CLOUD, HUMIDITY, STORED, WIND, Measure, Points, Report, WeatherOptions
from app.ingest.weather.names import quantity_of, recognised
from app.ingest.weather.sources.table import place_of

_WITH_UNIT = r"^([-+−]?[\d.,]*\d)\s*([^\d\s:.,/+-][^\d]{0,20}2?)$"  # noqa: RUF001
_METEOSTAT_UNITS = {"wspd": "km/h", "cldc": "oktas"}


def read_plain(cells: Cells, options: WeatherOptions, findings: Findings) -> Report:
    try:
        return _read(cells, options, findings, with_stand_ins=True)
    except InvalidInputError as error:
        # A fault in a column that is not stored must not cost the others.
        report = _read(cells, options, findings, with_stand_ins=False)
        findings.add("column_ignored", 1, f"table's humidity and cloud cover were left out. {error}")
        return report


def _read(cells: Cells, options: WeatherOptions, findings: Findings, *, with_stand_ins: bool) -> Report:
    sheet = find_sheet(cells, options.time_column, Findings())
    cells, cell_units = _without_units(cells, sheet, options, with_stand_ins)
    chosen: list[Column] = [sheet.named(options.column, "column")] if options.column else []

    def choose(columns: list[Column]) -> list[Column]:
        chosen.extend(columns if options.variable and len(columns) == 1 else recognised(columns, with_stand_ins))
        return chosen

    parts, understood = read_table(cells, options, choose, None, findings)
    if wanted := options.select:
        names = [part.name[:60] for part in parts[:12]]
        if not (parts := [part for part in parts if part.name == wanted or part.name.startswith(f"{wanted}.")]):
            raise InvalidInputError(f"select: the file has no series {wanted[:60]!r}. Choose from {names}.")
    converter, measures = Converter(options.model_copy(update={"unit": None}), findings), list[Measure]()
    for part in parts:
        column = next((each for each in chosen if f".{part.name}".endswith(f".{each.name}")), None)
        column = column or (chosen[0] if len(chosen) == 1 else None)
        own = column.name if column else part.name
        quantity = (options.variable if len(chosen) < 2 else None) or quantity_of(own) or quantity_of(part.name)
        if quantity is None or any(quantity == each.quantity for each in measures):
            raise InvalidInputError(
                f"{part.name[:60]!r} is not one weather variable of its own. Send one station a file or `select` one, "
                "and name a column with the options `column` and `variable`."
            )
        stated = f"{own} ({column.unit_cell})" if column and column.unit_cell else own
        if own in cell_units:
            stated = f"({cell_units[own]})"
        elif not units.names_unit(quantity, stated):
            stated += _stated_elsewhere(quantity, own, part.name, sheet)
        channel = converter.convert(replace(part, unit=None, unread_unit=None), Target())
        readings = channel.readings.take(channel.readings.quality <= ESTIMATED)
        unit = units.settled_unit(quantity, stated, options.unit, findings)
        values = units.converted(quantity, readings.value, np.full(len(readings), channel.step_s or 0), unit)
        if quantity in (HUMIDITY, CLOUD) and not units.names_unit(quantity, unit) and not (values > 10).any():
            detail = f"columns may hold fractions or eighths and were left out, first {own[:60]!r}. Name its unit."
            findings.add("column_ignored", 1, detail)
            continue
        spans_s = np.full(len(readings), min(channel.step_s or HOUR_S, DAY_S))
        measures.append(Measure(quantity, part.name, Points(readings.time_s, spans_s, values)))
    for column in sheet.columns:
        quantity = quantity_of(column.name)
        is_lost = quantity in STORED and all(quantity != each.quantity for each in measures)
        if is_lost and not (options.column or options.select) and any(re.search(r"\d", x) for x in column.sample()):
            findings.add("column_ignored", 1, f"column, {column.name[:60]!r}, was left out: it holds no numbers.")
    if any(each.name.startswith("shortwave_radiation") for each in measures) and not options.label:
        detail = (
            "column is named like Open-Meteo's radiation, which is the mean before its time, and was read as the mean "
            "after it. If it is Open-Meteo's, send the file with its first lines, or give `label=end`."
        )
        findings.add("label_unsure", 1, detail)
    firsts = {column.words[0]: column.cells[0] for column in sheet.columns if column.words}
    place = place_of(firsts.get("latitude") or firsts.get("lat"), firsts.get("longitude") or firsts.get("lon"))
    offset_s = int(parts[0].timing.offset_s[0]) if parts and len(parts[0].value) else NO_OFFSET
    return Report(measures, understood, place, offset_s=0 if offset_s == NO_OFFSET else offset_s)


def _stated_elsewhere(quantity: str, name: str, series: str, sheet: Sheet) -> str:
    """A unit that the source implies, or that a column of units, a series' name or a title gives."""
    if name in _METEOSTAT_UNITS:
        return f" ({_METEOSTAT_UNITS[name]})"
    for column in sheet.columns:
        if {"unit", "units", "uom"} & set(column.words) and quantity_of(column.name) in (None, quantity):
            fitting = [text for text in column.distinct[0][:100] if units.names_unit(quantity, text)]
            if len(fitting) > 1:
                column.refuse_any(column.cells == fitting[1], f"differs from {fitting[0][:20]!r}; send one unit")
            if fitting:
                return f" ({fitting[0]})"
    texts = [series, *sheet.titles]
    told = [text for text in texts if quantity_of(text) == quantity or re.search(r"(?i)\bunits?\b|°", text)]
    return next((f" {text}" for text in told if units.names_unit(quantity, text)), "")


def _without_units(
    cells: Cells, sheet: Sheet, options: WeatherOptions, with_stand_ins: bool
) -> tuple[Cells, dict[str, str]]:
    """Takes the unit out of cells like "30 °F", and returns each column's."""
    frame, found = cells.frame, {}
    for column in sheet.columns:
        is_named = bool(options.column) and column is sheet.named(options.column or "", "column")
        quantity = (options.variable if is_named else None) or quantity_of(column.name)
        if quantity is None or column is sheet.time_column or not (with_stand_ins or quantity in STORED):
            continue
        written = column.holding(column.cells.str.extract(_WITH_UNIT, 2))
        texts = [text for text in written.distinct[0][:100] if text]
        if not (unit := next((text for text in texts if units.names_unit(quantity, text)), None)):
            continue
        same = [text for text in texts if units.spelled(text) == units.spelled(unit)]
        column.refuse_any(~written.cells.is_in(same), f"is not in {unit}, as other cells are; write one unit a column")
        probe, spans_s = np.array([50.0]), np.array([HOUR_S])
        in_cells, in_header = (units.converted(quantity, probe, spans_s, text) for text in (unit, column.name))
        if units.names_unit(quantity, column.name) and in_cells != in_header:
            column.refuse_any(written.cells.is_not_null(), "is in another unit than its header; correct one of them")
        found[column.name] = unit
        bare = pl.col(column.cells.name).str.replace(_WITH_UNIT, "${1}")
        if quantity == WIND and any(not looks_like_number(cell) for cell in column.sample()):
            bare = bare.str.replace(r"(?i)^calm$", "0")
        frame = frame.with_columns(bare)
    return replace(cells, frame=frame), found
