"""Imports a text table that is too large for one request, or for memory. All of it is checked before any is sent."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import quote

import polars as pl
from rich.console import Console
from rich.progress import track

from app.cli import files
from app.cli.client import ServiceClient
from app.cli.spool import Spool
from app.core.errors import FeedercastError, InvalidInputError
from app.core.notices import Notice
from app.core.readings import QUALITIES, Readings
from app.core.time_grid import Grid
from app.core.times import DAY_S, parse_duration_s, parse_time_s
from app.ingest.channels import Target
from app.ingest.formats import delimited, records, standards
from app.ingest.local_grids import first_grid, onto_one_grid
from app.ingest.options import FileOptions
from app.ingest.table.layout import every_column, one_column
from app.services.series.file_ids import series_ids
from app.services.series.uploads import definition_for

READINGS_PER_REQUEST = 1_000_000


def is_large_table(path: Path, piece_bytes: int, encoding: str | None) -> bool:
    with path.open("rb") as raw, _unpacked(raw) as stream:
        head = stream.read(piece_bytes + 1)
    if len(head) <= piece_bytes or head.startswith((b"PK", b"PAR1")):
        return False
    sample = head[:8_192]
    text = sample.decode(delimited.guess_encoding(sample, encoding), "replace").lstrip("\ufeff").encode()
    return not (standards.standard_of(text) or records.is_json(text))


def import_in_pieces(
    client: ServiceClient,
    path: Path,
    options: FileOptions,
    series_id: str | None,
    prefix: str,
    dry_run: bool,
    piece_bytes: int,
) -> dict[str, Any]:
    known = (
        {series_id: client.call("GET", f"/v1/series/{quote(series_id, safe='')}")} if series_id else _all_series(client)
    )
    with tempfile.TemporaryDirectory(prefix="feedercast-import-") as folder:
        zone_hint = known[series_id]["timezone"] if series_id else None
        spool = Spool(Path(folder), options, one_column(series_id) if series_id else every_column, zone_hint)
        with files.opened_with_progress(path, "Reading") as raw, _unpacked(raw) as stream:
            spool.fill(stream, piece_bytes)
        if series_id and len(spool.names) > 1:
            raise InvalidInputError(
                f"The file holds {len(spool.names)} series. Name one with --select, or drop --series."
            )
        names = {series_id: spool.names[0]} if series_id else series_ids(spool.names, prefix, known)
        new, bodies, accepted = {}, _Bodies(Path(folder)), 0
        warnings: dict[str, Notice] = {}
        for each_id, name in track(names.items(), "Converting", console=Console(stderr=True), transient=True):
            stored = known.get(each_id)
            if stored and stored.get("sampling", "interval") != "interval":
                raise InvalidInputError(
                    f"Series {each_id!r} takes samples, which are not imported in pieces. Split the file by time, and "
                    "import the parts oldest first."
                )
            target = (
                Target(parse_duration_s(stored["resolution"]), stored["timezone"], stored["unit"], grid=_grid(stored))
                if stored
                else Target()
            )
            channel = spool.channel(name, target)
            if not stored:
                new[each_id] = definition_for(channel).model_dump(mode="json", exclude_defaults=True)
            zone = (stored or new[each_id]).get("timezone")
            grid = target.grid or first_grid(channel.readings, int(channel.step_s or 0), zone)
            readings, notices = onto_one_grid(channel.readings, grid)
            warnings = {
                notice.code: Notice(notice.code, f"{each_id}, and perhaps more: {notice.detail}") for notice in notices
            } | warnings
            bodies.add(each_id, readings, grid)
            accepted += len(readings)
        if not dry_run:
            _send(client, new, bodies.finished())
    return {
        "accepted": accepted,
        "series": list(names),
        "warnings": map(asdict, [*spool.findings.notices, *warnings.values()]),
    }


def _grid(stored: dict[str, Any]) -> Grid | None:
    """From a series' answer. None while its first readings may still choose it."""
    step_s = parse_duration_s(stored["resolution"])
    if stored["first_time"] is None and stored["timezone"]:
        return None
    if stored.get("grid") != "local":
        return Grid(step_s)
    first_s = parse_time_s(stored["first_time"])
    return Grid.local(step_s, stored["timezone"], first_s) if step_s == DAY_S else Grid(step_s, first_s % step_s)


class _Bodies:
    """Request bodies on disk: Parquet, with both ends of each interval, so that nothing is left to infer."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._paths: list[Path] = []
        self._waiting: list[pl.DataFrame] = []

    def add(self, series_id: str, readings: Readings, grid: Grid) -> None:
        frame = pl.DataFrame(
            {
                "start": grid.outer(readings.time_s),
                "end": grid.outer(readings.time_s + grid.step_s),
                "value": readings.value,
                "quality": pl.Series(QUALITIES).gather(readings.quality),
            }
        )
        self._waiting.append(frame.with_columns(series=pl.lit(series_id)))
        if sum(map(len, self._waiting)) >= READINGS_PER_REQUEST or len(self._waiting) >= 5_000:
            self.finished()

    def finished(self) -> list[Path]:
        for part in pl.concat(self._waiting).iter_slices(2 * READINGS_PER_REQUEST) if self._waiting else ():
            self._paths.append(self._folder / f"{len(self._paths)}.parquet")
            part.write_parquet(self._paths[-1], compression="lz4")
        self._waiting = []
        return self._paths


def _send(client: ServiceClient, new: dict[str, Any], bodies: list[Path]) -> None:
    try:
        for series_id, definition in new.items():
            client.call("PUT", f"/v1/series/{series_id}", json=definition)
        for body in track(bodies, "Sending", console=Console(stderr=True), transient=True):
            query = {"series_column": "series", "column": "value", "cumulative": False}
            client.call("POST", "/v1/readings", params=query, content=body.read_bytes())
    except FeedercastError as error:
        raise FeedercastError(
            f"{error} Part of the file may be stored; running the import again completes it."
        ) from None


def _all_series(client: ServiceClient) -> dict[str, Any]:
    found: dict[str, Any] = {}
    query: dict[str, str] = {}
    while True:
        page = client.call("GET", "/v1/series", params=query)
        found |= {series["id"]: series for series in page["items"]}
        if not page["next"]:
            return found
        query = {"cursor": page["next"]}


@contextmanager
def _unpacked(raw: IO[bytes]) -> Iterator[IO[bytes]]:
    """The content of a gzip file, or of a zip file with one member; else the file itself."""
    magic = raw.read(2)
    raw.seek(0)
    try:
        if magic == b"\x1f\x8b":
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw))
        elif magic == b"PK" and len((archive := zipfile.ZipFile(raw)).namelist()) == 1:
            yield archive.open(archive.namelist()[0])
        else:
            raw.seek(0)
            yield raw
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InvalidInputError(f"The archive cannot be read ({error}). Unpack it, or export it again.") from None
