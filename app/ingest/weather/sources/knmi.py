"""KNMI's hourly files. Hours count from 1 to 24 and name their end, in UTC."""

import re

from app.core.errors import InvalidInputError
from app.core.times import HOUR_S
from app.ingest.cells import Cells
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.sources.table import (
    Field,
    Source,
    headed,
    needed,
    place_of,
    utc_s,
    whole,
)

_FIELDS = (
    Field("T", TEMPERATURE, "0.1 C"),
    Field("TD", DEW_POINT, "0.1 C"),
    Field("FH", WIND, "0.1 m/s", "before"),
    Field("FF", WIND, "0.1 m/s"),
    Field("Q", IRRADIANCE, "J/cm2", "before"),
    Field("U", HUMIDITY),
    Field("N", CLOUD, "oktas", "around"),
)


def of_cells(cells: Cells, options: WeatherOptions) -> Source | None:
    if not (found := headed(cells, lambda row: "STN" in row and "YYYYMMDD" in row)):
        return None
    table = found[0]
    if "HH" not in table and "H" not in table:
        raise InvalidInputError("The KNMI file has no column HH, so it holds days. Export hourly values (uurgegevens).")
    hours = whole(needed(table, "HH" if "HH" in table else "H"), 1, 24)
    times_s = utc_s(needed(table, "YYYYMMDD"), 0, options.day_first) + HOUR_S * hours
    # A selection lists its stations above the table: number, longitude, latitude.
    lines = [" ".join(row) for row in found[1]]
    listed = [match for line in lines if (match := re.match(r"\d{3}:?\s+(-?\d+\.\d+)\s+(\d+\.\d+)", line))]
    place = place_of(listed[0][2], listed[0][1]) if len(listed) == 1 else None
    return Source("knmi", table, times_s, _FIELDS, place, station="STN", step_s=HOUR_S)
