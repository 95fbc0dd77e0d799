"""What --weather means."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from app.core.errors import InvalidInputError
from app.core.settings import load_settings
from app.ingest.options import FileOptions
from app.ingest.weather import WeatherOptions
from app.services.common.schemas import parse
from app.services.forecasts.file_weather import FileWeather, weather_beside
from app.services.forecasts.from_file import FileSeries
from app.services.weather.providers import PROVIDERS, fetch_once


def add_weather(
    series: FileSeries, data: bytes, reading: FileOptions, source: str | None, timezone: str | None
) -> FileSeries:
    """The load file's own columns give the variables that a weather file does not."""
    if source == "none":
        return series
    latitude, longitude = series.definition.latitude, series.definition.longitude
    named = FileWeather()
    if source in PROVIDERS:
        if latitude is None or longitude is None:
            raise InvalidInputError(f"--weather {source} needs a place. Give --latitude and --longitude.")
        print(f"weather: fetching from {source}", file=sys.stderr)
        return replace(series, fetch_weather=partial(fetch_once, load_settings(), source, latitude, longitude))
    if source is not None:
        options = parse(WeatherOptions, {"timezone": timezone, "latitude": latitude, "longitude": longitude})
        named = _read_file(Path(source), options, reading.timezone)
        print(f"weather: {', '.join(named.points)} from {source}", file=sys.stderr)
    beside = weather_beside(data, reading, series.name, latitude, longitude)
    if own := [name for name in beside.points if name not in named.points]:
        print(f"weather: {', '.join(own)} from the load file's columns; --weather none uses none", file=sys.stderr)
    warnings = list(dict.fromkeys([*series.warnings, *named.warnings, *beside.warnings]))
    series = replace(series, warnings=warnings)
    return series.with_weather({**beside.points, **named.points})


def _read_file(path: Path, options: WeatherOptions, load_timezone: str | None) -> FileWeather:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InvalidInputError(
            f"--weather {path}: {error.strerror}. Give a file, {', '.join(PROVIDERS)} or none."
        ) from None
    try:
        try:
            return FileWeather.read(data, options)
        except InvalidInputError:
            # The load's zone comes last, as it must not overrule one that the weather's layout implies.
            if options.timezone or not load_timezone:
                raise
            return FileWeather.read(data, options.model_copy(update={"timezone": load_timezone}))
    except InvalidInputError as error:
        raise InvalidInputError(f"--weather {path}: {str(error).replace('`timezone`', '--weather-timezone')}") from None
