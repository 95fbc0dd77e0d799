"""Meteostat's bulk files without a header, in UTC. Those with one are plain tables."""

import re

from app.core.times import HOUR_S
from app.ingest.cells import Cells
from app.ingest.weather.model import DEW_POINT, HUMIDITY, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.sources.table import (
    Field,
    Source,
    named,
    number,
    utc_s,
    whole,
)

_NAMES = ("date", "hour", "temp", "dwpt", "rhum", "prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun", "coco")
_FIELDS = (Field("temp", TEMPERATURE), Field("dwpt", DEW_POINT), Field("wspd", WIND, "km/h"), Field("rhum", HUMIDITY))


def of_cells(cells: Cells, options: WeatherOptions) -> Source | None:
    if options.column or cells.frame.width != len(_NAMES) + 1 or not len(cells.frame):
        return None
    first = [cell or "" for cell in cells.frame.row(0)]
    has_pressure = not first[10] or 850 < number(first[10]) < 1_100
    if not (re.fullmatch(r"\d{4}-\d\d-\d\d", first[0]) and first[1].isdigit() and has_pressure):
        return None
    table = named(cells, _NAMES, 0)
    return Source("meteostat", table, utc_s(table["date"]) + HOUR_S * whole(table["hour"], 0, 23), _FIELDS)
