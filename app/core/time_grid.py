"""Where a series' intervals start: on the UTC grid, or on the hours or midnights of its zone.

Inside, every grid is regular: intervals start where `(time_s - phase_s) % step_s == 0`. Local days are not, so their
inner time is nominal. It keeps one UTC offset all year, and a day of 23 or 25 hours is stretched to 24. `inner` and
`outer` convert at the edge, and change nothing on any other grid.
"""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Ints
from app.core.times import DAY_S
from app.core.zones import dates_of, midnights_s, offset_changes

_YEAR_S = 366 * DAY_S


@dataclass(frozen=True)
class Grid:
    step_s: int
    phase_s: int = 0  # minus the UTC offset for days, else less than a step; 0 only on the UTC grid
    days_in: str | None = None  # the zone, if the intervals are its days

    @classmethod
    def of(cls, step_s: int, phase_s: int, timezone: str | None) -> "Grid":
        return cls(step_s, phase_s, timezone if phase_s and step_s == DAY_S else None)

    @classmethod
    def local(cls, step_s: int, timezone: str | None, near_s: int) -> "Grid":
        """The zone's own grid. That of UTC if clock changes would move intervals that are shorter than a day.

        >>> [Grid.local(step_s, "Australia/Adelaide", 1_800_000_000).phase_s for step_s in (900, 3600, 7200, DAY_S)]
        [0, 1800, 0, -34200]
        """
        changes = offset_changes(timezone or "UTC", near_s, near_s + _YEAR_S)
        at_first = max(place for place, (since_s, _) in enumerate(changes) if since_s <= near_s)
        offsets_s = {offset_s for _, offset_s in changes[at_first:]}
        if step_s == DAY_S:
            # The same in every season, so that the series of one zone share their inner time.
            return cls.of(step_s, -min(offsets_s - {0}, default=0), timezone)
        phases_s = {-offset_s % step_s for offset_s in offsets_s}
        return cls(step_s, phases_s.pop() if len(phases_s) == 1 else 0)

    @classmethod
    def for_first(cls, step_s: int, timezone: str | None, times_s: Ints) -> "Grid":
        """The grid that an empty series takes from the times of its first readings."""
        if timezone and len(off_utc_s := times_s[times_s % step_s != 0]):
            local = cls.local(step_s, timezone, int(off_utc_s.max()))
            if local.phase_s and local.holds(times_s[:1]) and local.holds(times_s):
                return local
        return cls(step_s)

    def holds(self, times_s: Ints) -> bool:
        """Whether all these true times are starts of intervals."""
        return not ((self.inner(times_s) - self.phase_s) % self.step_s).any()

    def floor_s(self, inner_s: float) -> int:
        return int((inner_s - self.phase_s) // self.step_s) * self.step_s + self.phase_s

    def ceil_s(self, inner_s: float) -> int:
        return -int((self.phase_s - inner_s) // self.step_s) * self.step_s + self.phase_s

    def inner(self, times_s: Ints) -> Ints:
        if not (self.days_in and len(times_s)):
            return times_s
        dates = dates_of(times_s, self.days_in)
        starts_s, ends_s = midnights_s(dates, self.days_in), midnights_s(dates + 1, self.days_in)
        # Rounded up, so that only midnight itself lands on the grid.
        within_s = np.minimum(-((starts_s - times_s) * DAY_S // (ends_s - starts_s)), DAY_S - 1)
        inner_s: Ints = dates * DAY_S + self.phase_s + within_s
        return inner_s

    def outer(self, inner_s: Ints) -> Ints:
        if not (self.days_in and len(inner_s)):
            return inner_s
        dates, within_s = np.divmod(inner_s - self.phase_s, DAY_S)
        starts_s, ends_s = midnights_s(dates, self.days_in), midnights_s(dates + 1, self.days_in)
        times_s: Ints = starts_s + within_s * (ends_s - starts_s) // DAY_S
        return times_s

    def inner_s(self, time_s: int) -> int:
        return int(self.inner(np.array([time_s]))[0]) if self.days_in else time_s

    def outer_s(self, inner_s: int) -> int:
        return int(self.outer(np.array([inner_s]))[0]) if self.days_in else inner_s

    def start_at(self, time_s: float) -> int:
        """The inner start of the interval that holds this true time."""
        return self.floor_s(self.inner_s(int(time_s)))

    def start_from(self, time_s: float) -> int:
        """The inner start of the first interval that begins at or after this true time."""
        return self.ceil_s(self.inner_s(-int(-time_s // 1)))

    def edges_s(self, start_s: int, end_s: int) -> Ints:
        """The true times of the intervals' edges from one inner edge to another, both included."""
        return self.outer(np.arange(start_s, end_s + 1, self.step_s))

    def lengths_s(self, times_s: Ints) -> Ints:
        """The true length of the interval that holds each true time."""
        if not (self.days_in and len(times_s)):
            return np.broadcast_to(np.int64(self.step_s), len(times_s))
        dates = dates_of(times_s, self.days_in)
        return midnights_s(dates + 1, self.days_in) - midnights_s(dates, self.days_in)
