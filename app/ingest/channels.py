"""What reading a file gives."""

from dataclasses import dataclass
from typing import Any

from app.arrays import Codes, Floats, Ints
from app.notices import Notice
from app.readings import Readings


@dataclass(frozen=True)
class Intervals:
    """One series of a format that states its own intervals and unit. Values are as in the file, energy or power."""

    name: str
    start_s: Ints  # UTC
    span_s: Ints
    value: Floats  # NaN where missing
    quality: Codes
    unit: str | None  # like kWh, varh or kW, with any multiplier applied to the values
    timezone: str | None = None  # the clock that the load follows, if the file says


@dataclass(frozen=True)
class Channel:
    """One series of a file, with times that are the starts of their intervals."""

    name: str
    readings: Readings
    step_s: int | None  # None when the file has too few readings to tell


@dataclass(frozen=True)
class FileContent:
    channels: list[Channel]
    interpretation: dict[str, Any]
    warnings: tuple[Notice, ...] = ()
