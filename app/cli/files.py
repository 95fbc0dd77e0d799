"""The arguments of the commands that read a file."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.ingest.options import FileOptions

if TYPE_CHECKING:
    from app.services.compute.from_file import FileSeries


def _option(field: str) -> Any:
    return typer.Option(help=FileOptions.model_fields[field].description, rich_help_panel="Reading the file")


File = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file of readings.")]
Timezone = Annotated[str | None, _option("timezone")]
Label = Annotated[str | None, _option("label")]
Column = Annotated[str | None, _option("column")]
TimeColumn = Annotated[str | None, _option("time_column")]
SeriesColumn = Annotated[str | None, _option("series_column")]
Window = Annotated[str | None, typer.Option(help="How far back a fit looks. The default depends on the model.")]
Country = Annotated[str | None, typer.Option(help="An ISO 3166 code, for holidays.")]
Subdivision = Annotated[str | None, typer.Option(help="The state or region, for its holidays.")]


def given(context: typer.Context, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the command has, and that have a value."""
    return {name: context.params[name] for name in names if context.params.get(name) is not None}


def read_series(file: Path, context: typer.Context) -> "FileSeries":
    from app.services.compute.from_file import FileSeries
    from app.services.schemas.common import parse

    options = parse(FileOptions, given(context, FileOptions.model_fields))
    series = FileSeries.read(file.read_bytes(), options, given(context, ("country", "subdivision")))
    for notice in series.warnings:
        warn(notice.detail)
    return series


def warn(detail: str) -> None:
    print(f"warning: {detail}", file=sys.stderr)
