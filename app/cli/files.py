"""The arguments of the commands that read a file."""

import inspect
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer
from rich import progress
from rich.console import Console

from app.ingest.options import FileOptions

if TYPE_CHECKING:
    from app.services.forecasts.from_file import FileSeries

File = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file of readings.")]
Window = Annotated[str | None, typer.Option(help="How far back a fit looks. The default depends on the model.")]
Country = Annotated[str | None, typer.Option(help="An ISO 3166 code, for holidays.")]
Subdivision = Annotated[str | None, typer.Option(help="The state or region, for its holidays.")]
Weather = Annotated[
    str | None,
    typer.Option(metavar="FILE|open-meteo|none", help="The weather. Default: the weather columns of the load's file."),
]
WeatherZone = Annotated[str | None, typer.Option(help="The zone of the weather file's times, if they carry no offset.")]
Latitude = Annotated[float | None, typer.Option(help="Degrees north, for the sun and for fetching weather.")]
Longitude = Annotated[float | None, typer.Option(help="Degrees east.")]


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each of the API's file options, and hands them over as its parameter `reading`."""

    def run(**arguments: Any) -> None:
        from app.services.common.schemas import parse

        command(
            reading=parse(FileOptions, {name: arguments.pop(name) for name in FileOptions.model_fields}), **arguments
        )

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    for name, field in FileOptions.model_fields.items():
        flag = typer.Option(help=field.description, rich_help_panel="Reading the file")
        kind = Annotated[bool | None, flag] if field.annotation == bool | None else Annotated[str | None, flag]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


def given(context: typer.Context, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the command has, and that have a value."""
    return {name: context.params[name] for name in names if context.params.get(name) is not None}


def read_series(file: Path, reading: FileOptions, context: typer.Context) -> "FileSeries":
    from app.cli.weather_sources import add_weather
    from app.services.forecasts.from_file import FileSeries

    data = file.read_bytes()
    series = FileSeries.read(data, reading, given(context, ("country", "subdivision", "latitude", "longitude")))
    series = add_weather(series, data, reading, context.params["weather"], context.params["weather_timezone"])
    for notice in series.warnings:
        warn(notice.detail)
    return series


def opened_with_progress(file: Path, description: str) -> AbstractContextManager[IO[bytes]]:
    return progress.open(file, "rb", description=description, console=Console(stderr=True), transient=True)


def warn(detail: str) -> None:
    print(f"warning: {detail}", file=sys.stderr)
