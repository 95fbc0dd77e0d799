"""A history as tables with a row for each local day, which is how the regressions read it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.core.times import DAY_S, HOUR_S
from app.forecasting.clock import LocalClock
from app.forecasting.history import History
from app.forecasting.kernels.day_tables import fill_gaps, slot_means, through_slots

SLOT_S = 1800  # the regressions see nothing finer; the corrections work on single readings


@dataclass(frozen=True)
class Frame:
    """A place is an index into `load`. A slot is a column of the tables, and holds `per_slot` places."""

    history: History
    days: Ints
    load: Floats  # scaled, by place; NaN in gaps and from the origin on
    weather: dict[str, Floats]  # tables
    utc_hours: Floats  # table: the middle of each slot
    end: int  # the place after the last reading
    targets: Ints  # the place of each step of the horizon
    missing_steps: int  # between the last reading and the origin
    per_slot: int

    @classmethod
    def of(cls, history: History, steps: int, centre: float, scale: float, most_days: int) -> "Frame":
        """From at most `most_days` before the last reading to the end of the horizon."""
        size, step_s = len(history.load), history.step_s
        per_day = DAY_S // step_s
        known = ~np.isnan(history.load)
        stop = size - int(known[::-1].argmax())
        start = max(stop - most_days * per_day, 0)
        start += int(known[start:].argmax())
        start_s = history.start_s + start * step_s
        clock = LocalClock.of_grid(start_s, size + steps - start, step_s, history.timezone)
        days = np.arange(clock.slots.min() // per_day, clock.slots.max() // per_day + 1, dtype=np.int64)
        first, count = int(days[0]) * per_day, len(days) * per_day
        per_slot = _places_per_slot(step_s)

        def table(values: Floats) -> Floats:
            return slot_means(clock.arrange(values, first, count), per_slot).reshape(len(days), -1)

        places = clock.slots - first
        middles = np.arange(0, count, per_slot) + per_slot / 2
        shifts = np.arange(len(places)) - places
        utc_s = start_s + step_s * (middles + shifts[np.minimum(np.searchsorted(places, middles), len(places) - 1)])
        return cls(
            history,
            days,
            clock.arrange((history.load[start:stop] - centre) / scale, first, count),
            {name: table(values[start : size + steps]) for name, values in history.weather.items()},
            utc_s.reshape(len(days), -1) / HOUR_S,
            int(places[stop - start - 1]) + 1,
            places[size - start :],
            size - stop,
            per_slot,
        )

    @property
    def per_day(self) -> int:
        return DAY_S // self.history.step_s

    @cached_property
    def leads(self) -> Ints:
        """Of the targets, from the last reading. An hour that the clock repeats is as far off as its steps say."""
        local = self.targets - self.end
        return np.where(local < 0, self.missing_steps + np.arange(len(local)), local)

    @property
    def slots_per_day(self) -> int:
        return self.per_day // self.per_slot

    @cached_property
    def day_types(self) -> Ints:
        return self.history.calendar.day_types(self.days)

    @cached_property
    def load_table(self) -> Floats:
        return slot_means(self.load, self.per_slot).reshape(len(self.days), -1)

    def has_weather(self, names: list[str]) -> Flags:
        known = np.ones(self.utc_hours.shape, dtype=bool)
        for name in names:
            known &= ~np.isnan(self.weather.get(name, np.nan))
        return known

    def by_place(self, table: Floats) -> Floats:
        """A parabola through each slot that keeps the slot's mean."""
        return table.ravel() if self.per_slot == 1 else through_slots(table.ravel(), self.slot_shares)

    @property
    def slot_shares(self) -> Floats:
        """The slot before, the slot itself and the slot after x place in the slot: their shares in `by_place`."""
        return _slot_shares(self.per_slot)

    def in_utc(self, by_place: Floats) -> Floats:
        """On the history's own grid, up to its last reading."""
        history = self.history
        count = min(len(history.load) - self.missing_steps, self.end)
        start_s = history.origin_s - (self.missing_steps + count) * history.step_s
        slots = LocalClock.of_grid(start_s, count, history.step_s, history.timezone).slots
        values: Floats = by_place.take(slots - self.days[0] * self.per_day, mode="clip")
        return values

    def months(self, places: Ints) -> Ints:
        """January is 0."""
        months: Ints = self.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        return months[places // self.per_day]

    def hours(self, places: Ints) -> Ints:
        return places % self.per_day * 24 // self.per_day


def load_scale(load: Floats) -> tuple[float, float]:
    """A centre and a unit for the load that spikes hardly move."""
    known = load[~np.isnan(load)]
    centre = float(np.median(known))
    distances = np.abs(known - centre)
    return centre, float(np.quantile(distances, 0.75) or distances.mean() or abs(centre) or 1.0)


def or_else(values: Floats, stand_in: Floats | float) -> Floats:
    return np.where(np.isnan(values), stand_in, values)


def filled(table: Floats, default: float) -> Floats:
    """Gaps take the latest value at that time of day, or else the latest at any time."""
    whole = table.copy()
    fill_gaps(whole, float(default))
    return whole


@cache
def _places_per_slot(step_s: int) -> int:
    return max(n for n in range(1, max(SLOT_S // step_s, 1) + 1) if DAY_S // step_s % n == 0)


@cache
def _slot_shares(per_slot: int) -> Floats:
    offsets = (np.arange(per_slot) + 0.5) / per_slot - 0.5
    bend = offsets**2 - np.mean(offsets**2)
    return np.array([(bend - offsets) / 2, 1 - bend, (bend + offsets) / 2])
