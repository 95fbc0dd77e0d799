"""The arguments of the commands that read a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.ingest.options import FileOptions


def _option(field: str) -> Any:
    return typer.Option(help=FileOptions.model_fields[field].description, rich_help_panel="Reading the file")


File = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file of readings.")]
Timezone = Annotated[str | None, _option("timezone")]
Label = Annotated[str | None, _option("label")]
Column = Annotated[str | None, _option("column")]
TimeColumn = Annotated[str | None, _option("time_column")]
SeriesColumn = Annotated[str | None, _option("series_column")]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
