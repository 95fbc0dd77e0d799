"""EnergyPlus weather files. Hours count from 1 to 24 and name their end, in standard time."""

import numpy as np

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.times import DAY_S, HOUR_S
from app.ingest.cells import Cells
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.sources.table import Field, Source, days_s, named, number, place_of, whole

_NAMES = {0: "year", 1: "month", 2: "day", 3: "hour", 4: "minute", 6: "dry bulb", 7: "dew point", 8: "humidity"}
_NAMES |= {13: "global horizontal", 21: "wind speed", 22: "sky cover"}
_FIELDS = (
    Field("dry bulb", TEMPERATURE, missing=(99.9,)),
    Field("dew point", DEW_POINT, missing=(99.9,)),
    Field("global horizontal", IRRADIANCE, "", "before", (9999,)),
    Field("wind speed", WIND, missing=(999,)),
    Field("humidity", HUMIDITY, missing=(999,)),
    Field("sky cover", CLOUD, "tenths", "around", (99,)),
)


def of_cells(cells: Cells, _: WeatherOptions) -> Source | None:
    head = cells.frame.head(20).rows()
    firsts = [row[0] for row in head]
    if "LOCATION" not in firsts or "DATA PERIODS" not in firsts or cells.frame.width < 22:
        return None
    location, at = head[firsts.index("LOCATION")], firsts.index("DATA PERIODS")
    offset_h, per_hour = number(location[8]), number(head[at][2])
    if not abs(offset_h) <= 14 or per_hour not in (1, 2, 3, 4, 6, 12, 60):
        raise InvalidInputError("The EPW file's LOCATION or DATA PERIODS gives no time zone or interval. Correct it.")
    table = named(cells, [_NAMES.get(place, "") for place in range(23)] + ["rest"], at + 1)
    ends_s = days_s(table) + HOUR_S * whole(table["hour"], 1, 24) - round(offset_h * HOUR_S)
    if per_hour > 1:
        ends_s += 60 * whole(table["minute"], 1, 60) - HOUR_S
    remark = None
    if (np.abs(np.diff(ends_s)) > 300 * DAY_S).any():
        remark = Notice(
            "typical_year", "file is a typical year, whose months come from different years and keep their own dates."
        )
    place = place_of(location[6], location[7])
    return Source("epw", table, ends_s, _FIELDS, place, step_s=HOUR_S // int(per_hour), remark=remark)
