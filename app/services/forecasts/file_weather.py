"""The weather of a forecast that is made with no server: from a file of its own, or from beside the load."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.units import parse_unit
from app.forecasting.weather import OBSERVED, WeatherPoints
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from app.ingest.table.column import Column, words_of
from app.ingest.table.measures import unit_of
from app.ingest.weather import WeatherOptions, read_weather

_WEATHER_WORDS = {
    *("temperature", "temp", "temperatur", "temperatuur", "temperatura", "lufttemperatur", "t2m"),
    *("dew", "dewpoint", "dewpt", "taupunkt", "dauwpunt", "humidity", "rh", "cloud", "clouds", "cloudcover"),
    *("irradiance", "radiation", "ghi", "globalstrahlung", "windspeed", "windgeschwindigkeit", "windsnelheid"),
}
_ALSO_OF_PLANTS = {"wind", "solar"}  # beside a load these are generation, unless the header says more
_SAYS_WEATHER = {"speed", "m", "ms", "m2", "wm2", "km", "kmh", "mph", "kn", "knots"}
# Such a temperature follows the load, and would give it away.
_EQUIPMENT = {"oil", "winding", "hotspot", "hot", "transformer", "cable", "panel", "module", "indoor", "room"}
_OF_THE_WHOLE_FILE = {"timezone", "label", "time_column", "day_first", "decimal", "encoding", "sheet"}


@dataclass(frozen=True)
class FileWeather:
    points: Mapping[str, WeatherPoints] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def read(cls, data: bytes, options: WeatherOptions) -> "FileWeather":
        file = read_weather(data, options)
        issued_s = OBSERVED if file.issued_s is None else file.issued_s
        points = {
            name: WeatherPoints(it.time_s, it.span_s.astype(np.int64), np.full(len(it.value), issued_s), it.value)
            for name, it in file.points.items()
            if len(it.value)
        }
        return cls(points, list(file.notices))


def is_weather(column: Column) -> bool:
    words = set(words_of(f"{column.name} {column.unit_cell}"))
    if words & _EQUIPMENT or (parse_unit(unit_of(column)) and not words & _SAYS_WEATHER):
        return False
    return bool(words & _WEATHER_WORDS or (words & _ALSO_OF_PLANTS and words & _SAYS_WEATHER))


def weather_beside(
    data: bytes, options: FileOptions, load_column: str, latitude: float | None, longitude: float | None
) -> FileWeather:
    """A column that cannot be read as weather is named and left out, since the load can do without."""
    columns = _columns_of_values(data, options)
    others = [column for column in columns if column.name != load_column]
    names = [column.name for column in others if is_weather(column)]
    if not names or len(columns) == 1:
        return FileWeather()
    shared = WeatherOptions(**options.model_dump(include=_OF_THE_WHOLE_FILE), latitude=latitude, longitude=longitude)
    # Read together, humidity can give the dew point. That is safe only if nothing else can pass for weather.
    if len(names) == len(others) and not set(words_of(load_column)) & (_WEATHER_WORDS | _ALSO_OF_PLANTS):
        with suppress(InvalidInputError):
            return FileWeather.read(data, shared)
    points: dict[str, WeatherPoints] = {}
    warnings = []
    for name in names:
        try:
            found = FileWeather.read(data, shared.model_copy(update={"column": name}))
        except InvalidInputError as error:
            warnings.append(Notice("weather_unusable", f"Column {name[:60]!r} was not used as weather. {error}"))
            continue
        if twice := found.points.keys() & points.keys():
            detail = f"Column {name[:60]!r} was not used, as an earlier one gives {', '.join(sorted(twice))}."
            warnings.append(Notice("weather_unusable", detail))
        else:
            points |= found.points
            warnings += found.warnings
    return FileWeather(points, warnings)


def _columns_of_values(data: bytes, options: FileOptions) -> list[Column]:
    """Empty for a format that has no columns."""
    seen: list[Column] = []

    def note(columns: list[Column]) -> list[Column]:
        seen.extend(columns)
        raise InvalidInputError("The headers are enough.")

    with suppress(InvalidInputError):
        read_file(data, options.model_copy(update={"column": None}), note)
    return seen
