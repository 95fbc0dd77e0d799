"""Store the weather in a file."""

import numpy as np

from app.core.times import format_time
from app.forecasting.weather import OBSERVED
from app.ingest.weather import read_weather
from app.services.common.context import Context
from app.services.common.schemas import seconds
from app.services.weather.schemas import WeatherUploadOptions, WeatherWriteResult
from app.services.weather.stations import store_weather
from app.store.weather import POINT, Points


def upload_weather(context: Context, station_id: str, data: bytes, options: WeatherUploadOptions) -> WeatherWriteResult:
    file = read_weather(data, options)
    variables: dict[str, Points] = {}
    for name, points in file.points.items():
        variables[name] = packed = np.empty(len(points.value), POINT)
        packed["time_s"], packed["span_s"], packed["value"] = points.time_s, points.span_s, points.value
    issued_s = seconds(options.issued_at) if options.issued_at else file.issued_s
    if issued_s is None:
        return store_weather(
            context, station_id, OBSERVED, variables, file.understood, file.notices, dry_run=options.dry_run
        )
    understood = file.understood | {"issued_at": format_time(issued_s)}
    return store_weather(context, station_id, issued_s, variables, understood, file.notices, dry_run=options.dry_run)
