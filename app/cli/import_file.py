"""feedercast import"""

from typing import Annotated
from urllib.parse import quote

import typer
from rich import progress
from rich.console import Console

from app.cli import files
from app.cli.client import DEFAULT_URL, ServiceClient, Url
from app.ingest.options import FileOptions


def import_file(
    context: typer.Context,
    file: files.File,
    series: Annotated[
        str | None, typer.Option(help="The existing series to fill. Default: those that the file names.")
    ] = None,
    prefix: Annotated[str | None, typer.Option(help="Put before the id of each series that the file names.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say how the file would be read; store nothing.")] = False,
    url: Url = DEFAULT_URL,
    timezone: files.Timezone = None,
    label: files.Label = None,
    column: files.Column = None,
    time_column: files.TimeColumn = None,
    series_column: files.SeriesColumn = None,
) -> None:
    """Send a file of readings to a running service."""
    query = files.given(context, [*FileOptions.model_fields, "prefix", "dry_run"])
    path = f"/v1/series/{quote(series, safe='')}/readings" if series else "/v1/readings"
    with progress.open(file, "rb", description="Sending", console=Console(stderr=True), transient=True) as stream:
        result = ServiceClient(url).call("POST", path, params=query, content=iter(lambda: stream.read(1 << 20), b""))
    for warning in result["warnings"]:
        files.warn(warning["detail"])
    verb = "Would store" if dry_run else "Stored"
    print(f"{verb} {result['accepted']:,} readings in {len(result['series'])} series: {', '.join(result['series'])}")
