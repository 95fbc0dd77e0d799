"""Readings in memory, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from app.core.arrays import Codes, Flags, Floats, Ints

Quality = Literal["good", "estimated", "questionable", "invalid", "outage"]

# A quality's place here is its stored code, so the order is fixed.
QUALITIES: tuple[Quality, ...] = get_args(Quality)
GOOD, ESTIMATED, QUESTIONABLE, INVALID, OUTAGE = range(len(QUALITIES))


@dataclass(frozen=True)
class Readings:
    """Readings of one series or many. `series` numbers them; what a number means is up to the holder."""

    series: Ints
    time_s: Ints
    value: Floats
    quality: Codes

    @classmethod
    def of_one(cls, time_s: Ints, value: Floats, quality: Codes | None = None, series: int = 0) -> "Readings":
        codes = np.zeros(len(value), dtype=np.uint8) if quality is None else quality
        return cls(np.full(len(value), series, dtype=np.int64), time_s, value, codes)

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        return cls(
            np.concatenate([part.series for part in parts]),
            np.concatenate([part.time_s for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.quality for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Ints | Flags | slice) -> "Readings":
        return Readings(self.series[rows], self.time_s[rows], self.value[rows], self.quality[rows])


def run_starts(*columns: Ints) -> Ints:
    """Where each run of equal rows begins.

    >>> run_starts(np.array([1, 1, 2, 2]), np.array([5, 5, 5, 6])).tolist()
    [0, 2, 3]
    """
    changes = np.zeros(len(columns[0]), dtype=bool)
    changes[:1] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)
