"""The caller's frames and files as request bodies."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

from feedercast_client.errors import UsageError
from feedercast_client.frames import Columns
from feedercast_client.times import in_utc

File = str | os.PathLike[str] | bytes | BinaryIO

MOST_WEATHER_STEPS = 2_000_000


def content_of(file: File) -> bytes:
    """Read whole, so that each attempt sends the same."""
    if isinstance(file, str | os.PathLike):
        return Path(file).read_bytes()
    content = file.read() if hasattr(file, "read") else file
    if not isinstance(content, bytes):
        raise UsageError("Give a path, bytes, or a file opened with 'rb'. A frame goes to write(), not upload().")
    return content


def reading_rows(data: Any, series: str | None, zone_of: Callable[[str], str | None]) -> list[dict[str, Any]]:
    """With `series` the data is that series' alone. Otherwise it is long if it has a column `series`, else wide."""
    times, columns = _split(data)
    found = ", ".join(columns) or "none"
    if series is None and "series" not in columns:
        if not columns or "value" in columns or "quality" in columns:
            raise UsageError(f"The columns ({found}) name no series. Pass its id, or name each column after a series.")
        return [
            _reading(name, row, moment, value, zone_of)
            for name, values in columns.items()
            for row, (moment, value) in enumerate(zip(times, values, strict=True))
        ]
    names, qualities = columns.pop("series", [series] * len(times)), columns.pop("quality", [None] * len(times))
    if series is not None and set(names) - {series}:
        raise UsageError(f"The column `series` names others than {series!r}. Leave out the id, or the column.")
    if len(columns) != 1:
        raise UsageError(f"There must be one column of values, and the columns are: {found}. Select the one to send.")
    return [
        _reading(name, row, moment, value, zone_of) | ({"quality": quality} if quality else {})
        for row, (name, moment, value, quality) in enumerate(
            zip(names, times, *columns.values(), qualities, strict=True)
        )
    ]


def weather_block(data: Any, timezone: str | None, step: timedelta | None) -> dict[str, Any]:
    """Times that the data leaves out become gaps."""
    given, columns = _split(data)
    times = [in_utc(moment, f"Row {row}", lambda: timezone) for row, moment in enumerate(given)]
    spacings = [later - earlier for earlier, later in pairwise(sorted(times))]
    if not all(spacings):
        raise UsageError(f"The time {sorted(times)[spacings.index(timedelta())]} is there twice. Keep one of its rows.")
    if not times or not (step := step or min(spacings, default=None)):
        raise UsageError("The weather has too few rows to tell its spacing. Send two, or one with resolution=.")
    start = min(times)
    steps = (max(times) - start) // step + 1
    if steps > MOST_WEATHER_STEPS or any((moment - start) % step for moment in times):
        raise UsageError(f"The times are not regular steps of {step} from {start}. Resample them, or upload a file.")
    values: Columns = {name: [None] * steps for name in columns}
    for name, column in columns.items():
        for row, (moment, value) in enumerate(zip(times, column, strict=True)):
            values[name][(moment - start) // step] = _number(value, name, row)
    return {"start": start, "resolution": step, "values": values}


def _reading(name: Any, row: int, moment: Any, value: Any, zone_of: Callable[[str], str | None]) -> dict[str, Any]:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise UsageError(f"Row {row}: {name!r} is not the id of a series. Fill the column `series`, or drop the row.")
    time = in_utc(moment, f"Row {row} of {name!r}", partial(zone_of, str(name)))
    return {"series": str(name), "time": time.isoformat(), "value": _number(value, name, row)}


def _number(value: Any, column: object, row: int) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool | str) or not hasattr(value, "__float__") or math.isinf(value):
        raise UsageError(f"Row {row} of {column!r}: {value!r} is not a finite number. Give None or NaN for a gap.")
    return None if math.isnan(value) else float(value)


def _split(data: Any) -> tuple[list[Any], Columns]:
    """The times, and the other columns."""
    columns = _columns(data)
    if len({len(values) for values in columns.values()}) > 1:
        raise UsageError("The columns differ in length. Give None for a gap.")
    dated = [name for name, values in columns.items() if values and isinstance(values[0], date)]
    if "time" not in columns and len(dated) != 1:
        raise UsageError(f"It is unclear which of the columns {list(columns)} holds the times. Call it `time`.")
    return columns.pop("time" if "time" in columns else dated[0]), columns


def _columns(data: Any) -> Columns:
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "pandas" in libraries:
        return _pandas_columns(data)
    if "polars" in libraries and hasattr(data, "lazy"):
        return dict(data.lazy().collect().to_dict(as_series=False))
    if isinstance(data, Mapping):
        if all(isinstance(it, Iterable) and not isinstance(it, str) for it in data.values()) and data:
            return {str(name): list(values) for name, values in data.items()}
        data = data.items()
    if isinstance(data, Iterable) and not isinstance(data, str | bytes):
        rows = list(data)
        if rows and all(isinstance(row, Mapping) for row in rows):
            return {name: [row.get(name) for row in rows] for name in dict.fromkeys(n for row in rows for n in row)}
        if all(isinstance(row, tuple | list) and len(row) == 2 for row in rows):
            return {"time": [row[0] for row in rows], "value": [row[1] for row in rows]}
    raise UsageError("Give a frame, a dict of columns, or (time, value) pairs. A file goes to upload(), not write().")


def _pandas_columns(data: Any) -> Columns:
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    index = frame.index
    parts = [(str(name), column) for name, column in frame.items()]
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        holds_times = values.dtype.kind == "M" or (len(values) > 0 and isinstance(values[0], date))
        if name not in frame.columns and (holds_times or name in ("time", "series")):
            parts.append(("time" if holds_times else name, values))
    columns = {
        name: [None if is_gap else value for value, is_gap in zip(part.tolist(), part.isna(), strict=True)]
        for name, part in parts
    }
    if len(columns) < len(parts):
        raise UsageError(f"Two columns have the same name: {[name for name, _ in parts]}. Rename or drop one.")
    return columns
