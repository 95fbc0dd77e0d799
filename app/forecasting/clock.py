"""The UTC grid as the local clock sees it, since people keep their hours when the clocks change."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.times import DAY_S
from app.core.zones import offset_changes
from app.forecasting.history import History


@dataclass(frozen=True)
class LocalClock:
    """Numbers each interval by the local slot that holds its middle, counting from 1 January 1970, 00:00 local.

    Numbers are skipped when the clocks go forward, and repeat when they go back.
    """

    slots: Ints
    slots_per_day: int

    @classmethod
    def of(cls, history: History, steps_ahead: int = 0) -> "LocalClock":
        return cls.of_grid(history.start_s, len(history.load) + steps_ahead, history.step_s, history.timezone)

    @classmethod
    def of_grid(cls, start_s: int, count: int, step_s: int, timezone: str) -> "LocalClock":
        middle_s = start_s + step_s // 2
        slots = np.arange(count, dtype=np.int64)
        shift = 0
        for since_s, offset_s in offset_changes(timezone, middle_s, middle_s + count * step_s):
            new_shift = (middle_s + offset_s) // step_s
            if new_shift != shift:
                slots[max(0, -((middle_s - since_s) // step_s)) :] += new_shift - shift
                shift = new_shift
        return cls(slots, DAY_S // step_s)

    @property
    def days(self) -> Ints:
        return self.slots // self.slots_per_day

    @property
    def slots_of_day(self) -> Ints:
        return self.slots % self.slots_per_day

    def arrange(self, load: Floats, first_slot: int, count: int) -> Floats:
        """The load in `count` local slots: NaN in a skipped hour, and the later readings in a repeated one."""
        local = np.full(count, np.nan)
        slots = self.slots[: len(load)]
        changes = (np.flatnonzero(np.diff(slots) != 1) + 1).tolist()
        for start, stop in pairwise([0, *changes, len(load)] if len(load) else []):
            place = int(slots[start]) - first_slot
            low, high = max(place, 0), min(place + stop - start, count)
            if low < high:
                run = load[start + low - place : start + high - place]
                np.copyto(local[low:high], run, where=~np.isnan(run))
        return local
