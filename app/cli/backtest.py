"""feedercast backtest"""

from collections.abc import Mapping
from typing import Annotated, Any

import orjson
import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from app.cli import files
from app.ingest.options import FileOptions

COLUMNS = {
    "wape": "WAPE %",
    "mae": "MAE",
    "rmse": "RMSE",
    "me": "ME",
    "pinball": "pinball",
    "coverage": "coverage",
    "skill": "skill",
    "origins": "origins",
}


@files.reads_a_file
def backtest(
    context: typer.Context,
    file: files.File,
    reading: FileOptions,
    model: Annotated[list[str] | None, typer.Option(help="Repeatable. Default: auto and day_before.")] = None,
    start: Annotated[str | None, typer.Option(help="The first origin. Default: 14 days before the end.")] = None,
    end: Annotated[str | None, typer.Option(help="Origins lie before it. Default: the file's end.")] = None,
    horizon: Annotated[
        str | None, typer.Option(help="An ISO 8601 duration. Default: the end of --leads, or P1D.")
    ] = None,
    leads: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FROM TO", help="Score only these leads, like PT14H PT38H.")
    ] = None,
    every: Annotated[str, typer.Option(help="From one origin to the next.")] = "P1D",
    refit_every: Annotated[str | None, typer.Option(help="Default: when a live forecast would refit.")] = None,
    history: files.Window = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure, as the API does.")] = False,
    country: files.Country = None,
    subdivision: files.Subdivision = None,
    weather: files.Weather = None,
    weather_timezone: files.WeatherZone = None,
    latitude: files.Latitude = None,
    longitude: files.Longitude = None,
) -> None:
    """Score models on a file of readings, from rolling origins. Needs no server."""
    from app.services.common.schemas import parse
    from app.services.forecasts.backtest_schemas import BacktestRequest

    wishes = files.given(context, BacktestRequest.model_fields.keys() - {"weather"})  # there it is a mode
    request = parse(BacktestRequest, {"models": model or ["auto", "day_before"], **wishes})
    series = files.read_series(file, reading, context)
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Backtesting", total=1)
        result = series.backtest(request, lambda share: progress.update(task, completed=share))
    for name, scores in result["models"].items():
        if scores["skipped_origins"]:
            files.warn(f"{name} skipped {scores['skipped_origins']} origins. {scores['skipped_because']}")
    if (used := result["weather"]) and used["observed_share"]:
        files.warn(
            f"The weather was perfect for {100 * used['observed_share']:.3g} % of the scored steps: it was observed, "
            "not forecast. A model that uses weather scores better here than it will live."
        )
    if as_json:
        print(orjson.dumps(result).decode())
    else:
        Console(width=120).print(_table(result))


def _table(result: Mapping[str, Any]) -> Table:
    table = Table("model", title=Text(f"{result['series']}, {result['start']} to {result['end']}"), box=None)
    for heading in COLUMNS.values():
        table.add_column(heading, justify="right")
    for name, scores in result["models"].items():
        table.add_row(name, *("-" if scores[key] is None else f"{scores[key]:.4g}" for key in COLUMNS))
    return table
