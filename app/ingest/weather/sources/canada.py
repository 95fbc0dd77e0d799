"""Environment Canada's hourly files, in English or French, in local standard time or UTC."""

import re

from app.ingest.cells import Cells
from app.ingest.weather.model import DEW_POINT, HUMIDITY, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.sources.table import (
    Field,
    Source,
    headed,
    needed,
    place_in,
    standard_offset_s,
    utc_s,
)

_TIME = re.compile(r"Date/(?:Time|Heure) \((LST|HNL|UTC)\)")
_QUANTITIES = {
    r"Temp \(": TEMPERATURE,
    r"(?:Dew Point Temp|Point de ros.{1,2}e) \(": DEW_POINT,
    r"(?:Wind Spd|Vit\. du vent) \(": WIND,
    r"(?:Rel Hum|Hum\. rel\.?) \(": HUMIDITY,
}


def of_cells(cells: Cells, options: WeatherOptions) -> Source | None:
    def is_header(row: list[str]) -> bool:
        return any(map(_TIME.fullmatch, row)) and not {"Climate ID", "ID climatologique", "Temp Flag"}.isdisjoint(row)

    if not (found := headed(cells, is_header)):
        return None
    table = found[0]
    time = needed(table, max(filter(_TIME.fullmatch, table), key=lambda name: "UTC" in name))
    times_s = utc_s(time, 0 if "UTC" in time.name else standard_offset_s(time, options), options.day_first)
    fields = [Field(name, each, name) for start, each in _QUANTITIES.items() for name in table if re.match(start, name)]
    place = place_in(table, "Latitude (y)", "Longitude (x)")
    station = "Climate ID" if "Climate ID" in table else "ID climatologique"
    return Source("environment_canada", table, times_s, fields, place, station=station)
