"""The service's tables as pandas frames, polars frames or plain columns."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal

from feedercast_client.errors import UsageError
from feedercast_client.times import zone_named

Library = Literal["pandas", "polars", "plain"]
Columns = dict[str, list[Any]]
Frame = Any
"""A DataFrame of pandas or polars, or a dict of lists."""

USABLE_QUALITIES = ("good", "estimated")

_TIME_COLUMN = re.compile(r"(forecast\.)?(peak\.)?(time|origin|start|end|(first|last|peak)_time|[a-z_]+_at)")
_TEXT_COLUMNS = ("series", "quality", "unit", "side", "standing", "reason", "forecast_id", "warnings", "name", "note")


def optional(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}. Install it with `pip install {package}`.") from error


def chosen_library(wish: Library | None) -> Library:
    if wish is None:
        return "pandas" if find_spec("pandas") else "polars" if find_spec("polars") else "plain"
    if wish not in ("pandas", "polars", "plain"):
        raise UsageError(f"frames: {wish!r} is unknown. Choose pandas, polars or plain.")
    if wish != "plain":
        optional(wish, f"frames={wish!r}")
    return wish


def columns_of(rows: Iterable[Mapping[str, Any]], first: Sequence[str] = ()) -> Columns:
    """Nested objects become columns like `limits.upper`."""
    flat = [dict(flattened(row)) for row in rows]
    names = dict.fromkeys([*first, *(name for row in flat for name in row)])
    return {name: [row.get(name) for row in flat] for name in names}


def flattened(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def make_frame(library: Library, columns: Columns, zone: str, *, by_time: bool = False) -> Frame:
    """`by_time` says that each row is a step in time, so that pandas gets the times as its index."""
    # In a wide frame the other columns are named after series, which may be called anything.
    times = {
        name: [text and datetime.fromisoformat(text) for text in values]
        for name, values in columns.items()
        if (name == "time" if by_time else _TIME_COLUMN.fullmatch(name))
    }
    clock = zone_named(zone)
    if library == "plain":
        return columns | {name: [it and it.astimezone(clock) for it in moments] for name, moments in times.items()}
    # Left to the libraries, a column without values would get a type that cannot be compared with a number.
    blank = {name for name, values in columns.items() if all(value is None for value in values)}
    module, made = import_module(library), {}
    for name, values in columns.items():
        kind = None if name not in blank else str if name in _TEXT_COLUMNS else float
        if library == "pandas" and name in times:
            made[name] = module.Series(module.to_datetime(times[name], utc=True).tz_convert(zone))
        elif library == "pandas":
            made[name] = module.Series(values, dtype=object if kind is str else kind)
        elif name in times:
            made[name] = module.Series(times[name], dtype=module.Datetime("us", "UTC")).dt.convert_time_zone(zone)
        else:
            made[name] = module.Series(values, dtype=kind, strict=False)
    frame = module.DataFrame(made)
    return frame.set_index("time") if by_time and library == "pandas" else frame
