"""feedercast forecast"""

import sys
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from app.cli import files
from app.core.errors import InvalidInputError
from app.ingest.options import FileOptions


@files.reads_a_file
def forecast(
    context: typer.Context,
    file: files.File,
    reading: FileOptions,
    model: Annotated[str, typer.Option(help="The model's name.")] = "auto",
    option: Annotated[list[str] | None, typer.Option(help="A model option as name=value; repeatable.")] = None,
    horizon: Annotated[str, typer.Option(help="An ISO 8601 duration.")] = "P1D",
    origin: Annotated[str | None, typer.Option(help="The first interval. Default: after the last reading.")] = None,
    history: files.Window = None,
    quantile: Annotated[list[float] | None, typer.Option(help="A level like 0.95; repeatable.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Also draw the forecast into this image file.")] = None,
    country: files.Country = None,
    subdivision: files.Subdivision = None,
    weather: files.Weather = None,
    weather_timezone: files.WeatherZone = None,
    latitude: files.Latitude = None,
    longitude: files.Longitude = None,
) -> None:
    """Forecast a file of readings, as CSV on standard output. Needs no server."""
    from app.api.forecast_tables import forecast_table
    from app.api.tables import to_csv
    from app.services.common.schemas import parse
    from app.services.forecasts.schemas import ForecastRequest

    wishes = files.given(context, ForecastRequest.model_fields)
    request = parse(ForecastRequest, {"options": _model_options(option or []), "quantiles": quantile or None, **wishes})
    seen, body = files.read_series(file, reading, context).forecast(request)
    result = orjson.loads(body)
    print(f"model: {result['model']['name']}; unit: {result['unit']}; clock: {seen.timezone}", file=sys.stderr)
    for warning in result["warnings"]:
        files.warn(warning["detail"])
    if plot:
        from app.cli.plot import draw_forecast

        draw_forecast(seen, result, plot)
    sys.stdout.write(to_csv(forecast_table(body)))


def _model_options(pairs: list[str]) -> dict[str, Any]:
    """
    >>> _model_options(["season=P1D", "order=[1,0,1]"])
    {'season': 'P1D', 'order': [1, 0, 1]}
    """
    options = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InvalidInputError(f"--option {pair}: write it as name=value.")
        try:
            options[name] = orjson.loads(text)
        except orjson.JSONDecodeError:
            options[name] = text
    return options
