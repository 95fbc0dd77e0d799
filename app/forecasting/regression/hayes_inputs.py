"""The nine inputs of Hayes and Prodanovic."""

import numpy as np

from app.core.arrays import Floats
from app.forecasting.calendar import WORKDAY, weekdays
from app.forecasting.clock import LocalClock
from app.forecasting.history import History

PAPER_WEATHER = ("temperature_c", "dew_point_c", "irradiance_wm2")


def hayes_inputs(history: History, steps: int) -> tuple[Floats, list[str]]:
    """A row for each interval of the history and the horizon, NaN where unknown, and the columns' names.

    Weather variables without any value are left out. Lags follow the local clock, and `load_day_mean` is the mean of
    the 24 hours that end a day before the row. Where a row of the horizon needs load from the origin on, or from a
    gap, the latest reading at that time of day stands in (for `load_week_before`, of the week, if there is one).
    """
    clock = LocalClock.of(history, steps)
    width, size = clock.slots_per_day, len(history.load)
    first_slot = int(clock.days.min() - 7) * width
    count = -((first_slot - int(clock.slots.max()) - 1) // (7 * width)) * 7 * width
    places = clock.slots - first_slot
    load = clock.arrange(history.load, first_slot, count)
    daily, weekly = _latest(load, width), _latest(load, 7 * width)
    weekly = np.where(np.isnan(weekly), daily, weekly)

    def lagged(past: Floats, ahead: Floats, days: int) -> Floats:
        return np.concatenate([past[places[:size] - days * width], ahead[places[size:] - days * width]])

    columns = {name: history.weather[name][: size + steps] for name in PAPER_WEATHER if name in history.weather}
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    columns |= {
        "hour": clock.slots_of_day * 24 / width + 1,
        "weekday": weekdays(clock.days).astype(np.float64) + 1,
        "workday": (history.calendar.day_types(clock.days) == WORKDAY) * 1.0,
        "load_day_before": lagged(load, daily, 1),
        "load_week_before": lagged(load, weekly, 7),
        "load_day_mean": lagged(_day_means(load, width), _day_means(daily, width), 1),
    }
    return np.column_stack(list(columns.values())), list(columns)


def _latest(load: Floats, period: int) -> Floats:
    table = load.reshape(-1, period)
    rows = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(table))[:, None]), axis=0)
    return np.take_along_axis(table, rows, axis=0).ravel()


def _day_means(load: Floats, width: int) -> Floats:
    """The mean of the day that ends with each slot, if at least half of it is known."""
    sums, counts = np.cumsum(np.nan_to_num(load)), np.cumsum(~np.isnan(load))
    sums[width:], counts[width:] = sums[width:] - sums[:-width], counts[width:] - counts[:-width]
    return np.where(2 * counts >= width, sums / np.maximum(counts, 1), np.nan)
