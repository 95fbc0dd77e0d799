"""The way of a weather file."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.notices import Notice
from app.ingest.options import FileOptions
from app.ingest.weather.columns import read_weather_file


class WeatherOptions(FileOptions):
    variable: str | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Points:
    time_s: Ints
    span_s: Ints
    value: Floats


@dataclass(frozen=True)
class WeatherFile:
    points: dict[str, Points]
    issued_s: int | None
    notices: list[Notice]
    understood: dict[str, object]


def read_weather(data: bytes, options: FileOptions) -> WeatherFile:
    """`options` may be WeatherOptions, which add a place."""
    channels, content = read_weather_file(data, options, getattr(options, "variable", None))
    points = {}
    for name, channel in channels.items():
        known = channel.readings.take(~np.isnan(channel.readings.value))
        points[name] = Points(known.time_s, np.full(len(known.time_s), channel.step_s or 3600), known.value)
    return WeatherFile(points, None, content.converter.findings.notices, content.understood)
