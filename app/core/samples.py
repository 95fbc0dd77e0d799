"""Raw samples in memory, and the rules by which a series turns them into intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from app.core.arrays import Codes, Flags, Floats, Ints
from app.core.readings import run_starts
from app.core.time_grid import Grid

Sampling = Literal["interval", "held", "register"]

SECOND_US = 1_000_000


@dataclass(frozen=True)
class Samples:
    """Like readings, but each belongs to a moment, in microseconds. A null is NaN."""

    series: Ints
    time_us: Ints
    value: Floats
    quality: Codes

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(
            np.concatenate([part.series for part in parts]),
            np.concatenate([part.time_us for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.quality for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Ints | Flags | slice) -> "Samples":
        return Samples(self.series[rows], self.time_us[rows], self.value[rows], self.quality[rows])

    def in_order(self) -> "Samples":
        """By series and time. Of samples with the very same time, the last counts."""
        ordered = self.take(np.argsort(self.series, kind="stable"))
        if ((np.diff(ordered.time_us) > 0) | (np.diff(ordered.series) > 0)).all():
            return ordered
        ordered = ordered.take(np.lexsort((ordered.time_us, ordered.series)))
        return ordered.take(np.append(run_starts(ordered.series, ordered.time_us)[1:], len(ordered)) - 1)


@dataclass(frozen=True)
class SampleRules:
    """Each array is indexed by the samples' series numbers."""

    step_s: Ints
    phase_s: Ints
    max_hold_s: Ints
    is_register: Flags
    is_energy: Flags
    local_days: Mapping[Grid, list[int]] = field(default_factory=dict)  # the series on each such grid

    def interval_start_s(self, series: Ints, time_s: Ints) -> Ints:
        inner_s = self.inner_us(series, time_s * SECOND_US) // SECOND_US
        return self.outer_s(series, inner_s - (inner_s - self.phase_s[series]) % self.step_s[series])

    def interval_end_s(self, series: Ints, start_s: Ints) -> Ints:
        return self.outer_s(series, self.inner_us(series, start_s * SECOND_US) // SECOND_US + self.step_s[series])

    def inner_us(self, series: Ints, time_us: Ints) -> Ints:
        for grid, numbers in self.local_days.items():
            time_us, rows = time_us.copy(), np.isin(series, numbers)
            time_us[rows] = grid.inner(time_us[rows] // SECOND_US) * SECOND_US
        return time_us

    def outer_s(self, series: Ints, time_s: Ints) -> Ints:
        for grid, numbers in self.local_days.items():
            time_s, rows = time_s.copy(), np.isin(series, numbers)
            time_s[rows] = grid.outer(time_s[rows])
        return time_s
