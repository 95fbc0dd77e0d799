"""Files of weather."""

import numpy as np

from app.core.readings import ESTIMATED
from app.core.times import DAY_S, HOUR_S
from app.forecasting.weather import OBSERVED
from app.ingest.gridding import onto_grid
from app.ingest.weather import read_weather_file
from app.services.common.context import Context
from app.services.common.schemas import seconds
from app.services.weather.schemas import WeatherUploadOptions, WeatherWriteResult
from app.services.weather.stations import checked_points, store_weather


def upload_weather(context: Context, station_id: str, data: bytes, options: WeatherUploadOptions) -> WeatherWriteResult:
    channels, content = read_weather_file(data, options, options.variable)
    variables, warnings = {}, content.converter.findings.notices
    for variable, channel in channels.items():
        # Weather keeps its own times: only repeats are taken out.
        readings, repeats = onto_grid(
            channel.readings.take(channel.readings.quality <= ESTIMATED), np.ones(1, dtype=np.int64)
        )
        variables[variable] = checked_points(
            variable, readings.time_s, min(channel.step_s or HOUR_S, DAY_S), readings.value
        )
        warnings += repeats
    understood = content.understood | {"variables": {variable: channel.name for variable, channel in channels.items()}}
    issued_s = seconds(options.issued_at) if options.issued_at else OBSERVED
    return store_weather(context, station_id, issued_s, variables, understood, warnings, dry_run=options.dry_run)
