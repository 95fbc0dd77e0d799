"""What reading a file gives."""

from dataclasses import dataclass
from typing import Any

from app.notices import Notice
from app.readings import Readings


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
