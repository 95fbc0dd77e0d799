"""One series of a group, parted into trend, shape and a normalised rest."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from app.core.arrays import Floats, Ints
from app.core.errors import NotEnoughHistoryError
from app.core.times import DAY_S, HOUR_S, WEEK_S, format_time
from app.forecasting.calendar import weekdays
from app.forecasting.clock import LocalClock
from app.forecasting.engine import check_input
from app.forecasting.history import History
from app.forecasting.requirements import require_readings
from app.forecasting.statistics import adf, kpss

SHORTEST_S = 2 * WEEK_S
_SPREAD_WINDOW_S = 3 * HOUR_S
_LEAST_SPREAD = 0.2  # of that over all times of day


@dataclass(frozen=True)
class Member:
    history: History
    rest: Floats  # like the load, with a mean square of 1; all 0 where trend and shape leave nothing
    expected: Floats  # trend and shape in the horizon
    spread: Floats  # what a rest of 1 is worth at each step of the horizon
    parameters: dict[str, Any]

    @classmethod
    def of(cls, model: str, history: History, steps: int) -> "Member":
        check_input(history, steps)
        require_readings(model, history.load, SHORTEST_S // history.step_s, history.step_s)
        clock, size = LocalClock.of(history, steps), len(history.load)
        known = np.flatnonzero(~np.isnan(history.load))
        slots, per_day = clock.slots_of_day, clock.slots_per_day
        counts = np.bincount(slots[known], minlength=per_day)
        unseen = counts[slots[size:]] < 2
        if unseen.any():
            time = format_time(history.origin_s + int(unseen.argmax()) * history.step_s)
            raise NotEnoughHistoryError(
                f"{model} needs 2 readings at the time of day of {time}, and has fewer. "
                "Fill the gaps, or choose a coarser resolution."
            )

        level = float(np.median(history.load[known]))
        unit = float(np.abs(history.load[known] - level).max()) or 1.0
        load = (history.load[known] - level) / unit
        kinds = {
            "daily": np.zeros_like(slots),
            "day_types": history.calendar.day_types(clock.days),
            "weekdays": np.where(history.calendar.is_holiday(clock.days), 7, weekdays(clock.days)),
        }
        shapes = {name: _trend_and_shape(load, known, slots, kind * per_day + slots) for name, kind in kinds.items()}
        name = min(shapes, key=lambda name: float(shapes[name][1] @ shapes[name][1]))
        expected, errors, slope = shapes[name]

        rest, spread = np.zeros(size), np.zeros(per_day)
        overall = float(np.sqrt(np.mean(errors**2)))
        if overall > 1e-12 * (1 + abs(level) / unit):
            width = _SPREAD_WINDOW_S // history.step_s | 1
            squares = uniform_filter1d(np.bincount(slots[known], errors**2, per_day), width, mode="wrap")
            variances = squares / np.maximum(uniform_filter1d(counts.astype(float), width, mode="wrap"), 1e-9)
            spread = np.sqrt(np.maximum(variances, (_LEAST_SPREAD * overall) ** 2))
            spread *= np.sqrt(np.mean((errors / spread[slots[known]]) ** 2))
            rest[:] = np.nan
            rest[known] = errors / spread[slots[known]]
        parameters = {"shape": name, "trend_per_day": slope * unit * DAY_S / history.step_s, "rest_std": overall * unit}
        return cls(history, rest, level + unit * expected[size:], unit * spread[slots[size:]], parameters)

    @property
    def varies(self) -> bool:
        return bool(self.spread.any())

    @property
    def readings(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.rest)))

    def stationarity(self) -> dict[str, Any]:
        tests = {"adf": adf(self.rest), "kpss": kpss(self.rest)}
        return {name: asdict(test) if test else None for name, test in tests.items()}


def _trend_and_shape(load: Floats, known: Ints, slots: Ints, cells: Ints) -> tuple[Floats, Floats, float]:
    """A line plus a mean for each cell: its values at all times, its errors at the readings, and its slope.

    A reading is left out of the mean that it is compared with, so that its error is as large as an unseen one's.
    A cell with fewer than two readings takes the mean of its time of day.
    """

    def means(values: Floats, groups: Ints) -> tuple[Floats, Ints]:
        length = int(groups.max()) + 1
        counts = np.bincount(groups[known], minlength=length)
        return (np.bincount(groups[known], values, length) / np.maximum(counts, 1))[groups], counts[groups]

    mean_times, counts = means(known.astype(np.float64), cells)
    offsets = known - mean_times[known]
    slope = float(offsets @ (load - means(load, cells)[0][known]) / max(float(offsets @ offsets), 1))
    level = load - slope * known
    daily, daily_counts = means(level, slots)
    shape = np.where(counts > 1, means(level, cells)[0], daily)
    counts = np.where(counts > 1, counts, daily_counts)[known]
    errors = (level - shape[known]) * counts / np.maximum(counts - 1, 1)
    return shape + slope * np.arange(len(cells)), errors, slope
