"""Reads a text table of any size piece by piece, and hands it back one whole series at a time.

Only the cells are parsed piecewise. Clock changes, registers and resolutions are settled on whole series, so the
result is that of one upload.
"""

import codecs
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from app.core.errors import InvalidInputError
from app.ingest.channels import Channel, Findings, TableSeries, Target, Timing
from app.ingest.conversion import Converter
from app.ingest.formats import delimited
from app.ingest.options import FileOptions
from app.ingest.table.layout import ColumnChoice, read_table

_RECORD = np.dtype([*((name, "<i8") for name in Timing.ARRAYS), ("value", "<f8"), ("quality", "u1")])


class Spool:
    def __init__(self, folder: Path, options: FileOptions, choose: ColumnChoice, zone_hint: str | None) -> None:
        self.findings = Findings()
        self._path = folder / "spool"
        self._given = self._options = options
        self._choose = choose
        self._zone_hint = zone_hint
        self._first: dict[str, TableSeries] = {}
        self._stretches: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)

    @property
    def names(self) -> list[str]:
        return list(self._first)

    def fill(self, stream: IO[bytes], piece_bytes: int) -> None:
        head, lines_before = b"", 0
        with self._path.open("wb") as spool:
            for piece in _pieces(stream, piece_bytes, self._options.encoding):
                cells = delimited.read_delimited(head + piece)
                cells = replace(cells, first_row=cells.first_row + lines_before - head.count(b"\n"))
                series, understood = read_table(cells, self._options, self._choose, self._zone_hint, self.findings)
                if not lines_before:
                    first_data_row = min(int(each.timing.row.min()) for each in series)
                    head = b"".join(piece.splitlines(keepends=True)[: first_data_row - 1])
                lines_before += piece.count(b"\n")
                self._pin(understood)
                for each in series:
                    if self._options.select in (None, each.name):
                        self._append(spool, each)
        if not self._first:
            raise InvalidInputError(f"select: the file has no series {self._options.select!r}. Check its spelling.")

    def channel(self, name: str, target: Target) -> Channel:
        parts = [np.fromfile(self._path, _RECORD, count, offset=offset) for offset, count in self._stretches[name]]
        records, first = np.concatenate(parts), self._first[name]
        arrays: dict[str, Any] = {field: records[field].copy() for field in Timing.ARRAYS}
        timing = replace(first.timing, **arrays)
        series = replace(first, timing=timing, value=records["value"].copy(), quality=records["quality"].copy())
        return Converter(self._given, self.findings).convert(series, target)

    def _pin(self, understood: dict[str, Any]) -> None:
        """What one piece has settled holds for the rest, which may be too uniform to show it."""
        settled = {name: understood[name] for name in ("day_first", "decimal", "series_column")}
        self._options = self._options.model_copy(
            update={name: value for name, value in settled.items() if value is not None}
        )

    def _append(self, spool: IO[bytes], series: TableSeries) -> None:
        empty = replace(
            series, timing=series.timing.take(np.arange(0)), value=np.empty(0), quality=np.empty(0, np.uint8)
        )
        first = self._first.setdefault(series.name, empty)
        if series.unit != first.unit:
            raise InvalidInputError(
                f"{series.name!r} changes from {first.unit} to {series.unit}. Use one unit a series."
            )
        records = np.empty(len(series.value), _RECORD)
        for field in Timing.ARRAYS:
            records[field] = getattr(series.timing, field)
        records["value"], records["quality"] = series.value, series.quality
        self._stretches[series.name].append((spool.tell(), len(records)))
        spool.write(records.tobytes())


def _pieces(stream: IO[bytes], size: int, encoding: str | None) -> Iterator[bytes]:
    """UTF-8 text in whole lines."""
    block, rest = stream.read(size), ""
    encoding = delimited.guess_encoding(block, encoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    while block:
        following = stream.read(size)
        try:
            text = rest + decoder.decode(block, final=not following)
        except UnicodeError:
            raise InvalidInputError(f"The file is not {encoding} text throughout. Give its `encoding`.") from None
        if not following:
            cut = len(text)
        elif len(following) < size:
            cut = 0  # a short last block stays with the one before it, so that a footer is not read on its own
        else:
            cut = text.rfind("\n") + 1 or text.rfind("\r") + 1
        block, rest = following, text[cut:]
        if cut:
            yield delimited.to_utf8(text[:cut].encode(), "utf-8")
