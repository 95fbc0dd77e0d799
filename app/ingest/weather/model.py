"""What goes into and comes out of reading a weather file."""

from dataclasses import dataclass, field

from pydantic import Field

from app.core.arrays import Flags, Floats, Ints
from app.core.notices import Notice
from app.ingest.options import FileOptions

TEMPERATURE, DEW_POINT, IRRADIANCE, WIND = "temperature_c", "dew_point_c", "irradiance_wm2", "wind_speed_ms"
# These two are not stored: they stand in for a missing dew point or irradiance.
HUMIDITY, CLOUD = "relative_humidity_pct", "cloud_cover_pct"
STORED = (DEW_POINT, TEMPERATURE, IRRADIANCE, WIND)

Place = tuple[float, float]  # latitude and longitude, in degrees


class WeatherOptions(FileOptions):
    variable: str | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)


@dataclass(frozen=True)
class Points:
    """Each value holds for `span_s` from its time, which is in UTC."""

    time_s: Ints
    span_s: Ints
    value: Floats

    def take(self, rows: Ints | Flags) -> "Points":
        return Points(self.time_s[rows], self.span_s[rows], self.value[rows])


@dataclass(frozen=True)
class Measure:
    """One column, in the unit of its quantity."""

    quantity: str
    name: str
    points: Points


@dataclass(frozen=True)
class Report:
    """What one file, or one file of an archive, holds."""

    measures: list[Measure]
    understood: dict[str, object] = field(default_factory=dict)
    place: Place | None = None
    issued_s: int | None = None
    station: str | None = None
    offset_s: int = 0  # of the clock that its times are written in


@dataclass(frozen=True)
class WeatherFile:
    points: dict[str, Points]  # by variable: in order of time, with no repeats and no NaN
    issued_s: int | None
    notices: list[Notice]
    understood: dict[str, object]
