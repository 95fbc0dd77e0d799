"""The German weather service's hourly and ten-minute station files, in UTC."""

from app.core.times import HOUR_S
from app.ingest.cells import Cells
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, TEMPERATURE, WIND, WeatherOptions
from app.ingest.weather.sources.table import Field, Source, headed, needed, utc_s

_MISSING = (-999,)
_FIELDS = (
    *(Field(name, TEMPERATURE, missing=_MISSING) for name in ("TT_TU", "TT", "TT_STD", "TT_10")),
    *(Field(name, DEW_POINT, missing=_MISSING) for name in ("TD", "TD_STD", "TD_10")),
    *(Field(name, WIND, missing=_MISSING) for name in ("F", "FF", "FF_10")),
    *(Field(name, IRRADIANCE, "J/cm2", "before", _MISSING) for name in ("FG_LBERG", "GS_10")),
    *(Field(name, HUMIDITY, missing=_MISSING) for name in ("RF_TU", "RF_STD", "RF_10")),
    Field("V_N", CLOUD, "oktas", "around", (-999, -1)),
)


def of_cells(cells: Cells, options: WeatherOptions) -> Source | None:
    if not (found := headed(cells, lambda row: "MESS_DATUM" in row)):
        return None
    table = found[0]
    time = needed(table, "MESS_DATUM")
    # The solar files follow true solar time, so their hours end at some minute: 2025031809:37.
    times_s = utc_s(time.holding(time.cells.str.replace(r"^(\d{10}):(\d\d)$", "${1}${2}")), 0, options.day_first)
    step_s = 600 if "GS_10" in table else HOUR_S if "FG_LBERG" in table else None
    return Source("dwd", table, times_s, _FIELDS, station="STATIONS_ID", step_s=step_s)
