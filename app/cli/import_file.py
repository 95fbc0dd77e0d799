"""feedercast import"""

import json
from typing import Annotated, Any
from urllib.parse import quote

import typer

from app.cli import files
from app.cli.client import DEFAULT_URL, ServiceClient, Url
from app.ingest.options import FileOptions


@files.reads_a_file
def import_file(
    file: files.File,
    reading: FileOptions,
    series: Annotated[
        str | None, typer.Option(help="The existing series to fill. Default: those that the file names.")
    ] = None,
    prefix: Annotated[str, typer.Option(help="Put before the id of each series that the file names.")] = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say how the file would be read; store nothing.")] = False,
    url: Url = DEFAULT_URL,
    piece_mb: Annotated[float, typer.Option(min=0.01, max=200, help="A larger CSV file is read in pieces.")] = 32,
) -> None:
    """Send a file of readings to a running service."""
    from app.cli import large_import

    client, piece_bytes = ServiceClient(url), int(piece_mb * 2**20)
    if large_import.is_large_table(file, piece_bytes, reading.encoding):
        result = large_import.import_in_pieces(client, file, reading, series, prefix, dry_run, piece_bytes)
    else:
        query: dict[str, Any] = (
            reading.model_dump(exclude_none=True) | {"dry_run": dry_run} | ({"prefix": prefix} if prefix else {})
        )
        path = f"/v1/series/{quote(series, safe='')}/readings" if series else "/v1/readings"
        with files.opened_with_progress(file, "Sending") as stream:
            result = client.call("POST", path, params=query, content=iter(lambda: stream.read(2**20), b""))
        if dry_run:
            print(json.dumps({key: result[key] for key in ("interpretation", "preview")}, indent=1))
    for warning in result["warnings"]:
        files.warn(warning["detail"])
    ids = result["series"]
    shown = ", ".join(ids[:10]) + (", ..." if len(ids) > 10 else "")
    print(f"{'Would store' if dry_run else 'Stored'} {result['accepted']:,} readings in {len(ids)} series: {shown}")
