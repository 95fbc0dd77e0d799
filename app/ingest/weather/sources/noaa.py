"""NOAA's Local Climatological Data, in local standard time, and ISD-Lite, in UTC."""

import re

import numpy as np
import polars as pl

from app.core.notices import Notice
from app.core.times import HOUR_S
from app.ingest.cells import Cells
from app.ingest.table.column import Column
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.sources.table import (
    Field,
    Source,
    days_s,
    headed,
    kept,
    needed,
    place_in,
    standard_offset_s,
    utc_s,
    whole,
)

_LCD = {
    "HourlyDryBulbTemperature": (TEMPERATURE, "F"),
    "HourlyDewPointTemperature": (DEW_POINT, "F"),
    "HourlyWindSpeed": (WIND, "mph"),
    "HourlyRelativeHumidity": (HUMIDITY, ""),
}
_ISD_LINE = re.compile(rb"\s*\d{4}(?: +\d\d?){3}(?: +-?\d+){8} *(?:\n|$)")
_ISD_NAMES = ("year", "month", "day", "hour", "temperature", "dew point", "pressure", "direction", "speed", "sky")
_ISD_FIELDS = (
    Field("temperature", TEMPERATURE, "0.1 C", missing=(-9999,)),
    Field("dew point", DEW_POINT, "0.1 C", missing=(-9999,)),
    Field("speed", WIND, "0.1 m/s", missing=(-9999,)),
    # Codes above 8 are no eighths.
    Field("sky", CLOUD, "oktas", "around", (-9999, *range(10, 20))),
)


def of_cells(cells: Cells, options: WeatherOptions) -> Source | None:
    spellings = [*_LCD, "DATE", "STATION", "REPORT_TYPE", "LATITUDE", "LONGITUDE"]
    if not (found := headed(cells, lambda row: "DATE" in row and not _LCD.keys().isdisjoint(row), spellings)):
        return None
    table, suspect = found[0], 0
    if "REPORT_TYPE" in table:
        table = kept(table, ~table["REPORT_TYPE"].cells.fill_null("").is_in(["SOD", "SOM"]))
    time = needed(table, "DATE")
    names = [name for name in _LCD if name in table]
    for name in names:
        doubted = table[name].cells.str.contains(r"^(?:-?[\d.]+s|\*|M)$").fill_null(False)
        table[name] = table[name].holding(table[name].cells.set(doubted, None))
        suspect += int(doubted.sum())
    # Version 2 is metric. It has decimals, and ids with letters.
    is_metric = any(table[name].cells.str.contains(r"[.,]\d*[1-9]").any() for name in names)
    is_metric |= "STATION" in table and (table["STATION"].cells[0] or "")[:2].isalpha()
    fields = [Field(name, _LCD[name][0], "" if is_metric else _LCD[name][1]) for name in names]
    return Source(
        "noaa_lcd_2" if is_metric else "noaa_lcd_1",
        table,
        utc_s(time, standard_offset_s(time, options), options.day_first),
        fields,
        place_in(table, "LATITUDE", "LONGITUDE"),
        station="STATION",
        step_s=HOUR_S,
        remark=Notice(
            "suspect_values", f"file has {suspect:,} values marked as suspect or missing, which were left out."
        )
        if suspect
        else None,
    )


def of_isd_lite(text: bytes) -> Source | None:
    if not _ISD_LINE.match(text[:500]):
        return None
    lines = pl.Series(text.decode().split("\n")).str.extract_all(r"\S+")
    rows = np.flatnonzero(lines.list.len().to_numpy()) + 1
    lines = lines.filter(lines.list.len() > 0)
    Column("the line", lines.list.join(" "), rows).refuse_any(lines.list.len() != 12, "lacks ISD-Lite's twelve fields")
    table = {name: Column(name, lines.list.get(at), rows) for at, name in enumerate(_ISD_NAMES)}
    return Source("noaa_isd_lite", table, days_s(table) + HOUR_S * whole(table["hour"], 0, 23), _ISD_FIELDS)
