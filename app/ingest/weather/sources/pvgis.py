"""PVGIS' hourly series and typical years, in UTC. Irradiance is a spot value on the plane that was asked for."""

import re
from dataclasses import replace

import polars as pl

from app.core.notices import Notice
from app.ingest.cells import Cells
from app.ingest.weather.model import HUMIDITY, IRRADIANCE, TEMPERATURE, WIND, Place, WeatherOptions
from app.ingest.weather.sources.table import (
    Field,
    Source,
    Table,
    dug,
    headed,
    kept,
    needed,
    number,
    of_records,
    place_of,
    utc_s,
)

_COMPONENTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_SUNS = ("G(h)", "G(i)", *_COMPONENTS)
_FIELDS = (Field("T2m", TEMPERATURE), Field("WS10m", WIND), Field("RH", HUMIDITY))


def of_cells(cells: Cells, _: WeatherOptions) -> Source | None:
    found = headed(cells, lambda row: row[0] in ("time", "time(UTC)") and not {*_SUNS, "H_sun"}.isdisjoint(row))
    if not found:
        return None
    table, titles = found[0], "\n".join(" ".join(row) for row in found[1])
    time = next(iter(table.values()))
    table = kept(table, time.cells.str.contains(r"^\d"))  # a legend follows

    def titled(word: str) -> str | None:
        match = re.search(rf"{word}[^:\n]*:\s*(-?[\d.]+)", titles)
        return match[1] if match else None

    return _source(table, time.name, titled("Slope"), place_of(titled("Latitude"), titled("Longitude")))


def of_json(document: object) -> Source | None:
    records = dug(document, "outputs", "hourly") or dug(document, "outputs", "tmy_hourly")
    if not isinstance(records, list) or not isinstance(records[0], dict):
        return None
    table = of_records(records, list(records[0])[:40])
    place = place_of(*(dug(document, "inputs", "location", name) for name in ("latitude", "longitude")))
    slope = dug(document, "inputs", "mounting_system", "fixed", "slope", "value")
    return _source(table, "time" if "time" in table else "time(UTC)", slope, place)


def _source(table: Table, time_name: str, slope: object, place: Place | None) -> Source:
    time = needed(table, time_name)
    times_s = utc_s(time.holding(time.cells.str.replace(r"^(\d{8}):(\d{4})$", "${1}${2}")))
    if all(name in table for name in _COMPONENTS):
        beam, diffuse, reflected = (table[name].cells.cast(pl.Float64, strict=False) for name in _COMPONENTS)
        table["G(i)"] = replace(time, name="G(i)", cells=(beam + diffuse + reflected).cast(pl.String))
    suns, remark = ["G(h)", "G(i)"], None
    if "G(i)" in table and number(slope) != 0:
        suns, remark = (
            ["G(h)"],
            Notice(
                "column_ignored", "column, 'G(i)', was left out: it is not known to be horizontal. Export at slope 0."
            ),
        )
    fields = [*_FIELDS, *(Field(name, IRRADIANCE, lies="around") for name in suns)]
    return Source("pvgis", table, times_s, fields, place, remark=remark)
