"""What the members see of a slot: earlier load, the calendar, the sun and the weather."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from app.core.arrays import Flags, Floats
from app.forecasting.calendar import SATURDAY, SUNDAY, WORKDAY, Calendar, weekdays
from app.forecasting.kernels.day_tables import put_earlier_load
from app.forecasting.regression.earlier_load import LAG_INPUTS, EarlierLoad
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.weather_inputs import WEATHER_INPUTS

YEAR_DAYS = 365.2425
_YEAR_END_REST = 0.4  # of a Saturday, until the series shows otherwise


@dataclass(frozen=True)
class Column:
    driver: str  # what the user is told it stands for
    lagged: bool = False  # is, or serves to interpret, earlier load
    net: bool = True  # a neural net bends by itself, and needs fewer


@dataclass(frozen=True, eq=False)
class Layout:
    """Which input is in which column. Those of each driver lie together."""

    columns: tuple[Column, ...]
    spans: dict[str, slice]  # by driver


@dataclass(frozen=True)
class Inputs:
    """The inputs of earlier load come first."""

    frame: Frame
    earlier_load: EarlierLoad
    layout: Layout
    values: Floats  # slot x day x column

    @classmethod
    def of(cls, frame: Frame, weather: list[str], *, seasons: int, sun: bool) -> "Inputs":
        """`seasons` is the number of the year's harmonics."""
        earlier_load, layout = EarlierLoad.of(frame), _layout(tuple(weather), seasons, sun)
        values = np.empty((frame.slots_per_day, len(frame.days), len(layout.columns)))
        put_earlier_load(earlier_load.complete, earlier_load.mixes, values)
        by_day = _inputs_by_day(frame.history.calendar, int(frame.days[0]), len(frame.days), seasons)
        end = LAG_INPUTS + by_day.shape[1]
        values[..., LAG_INPUTS:end] = by_day
        if sun:
            height = _sun_height(frame).T
            values[..., end], values[..., end + 1] = 2 * np.maximum(height, 0), np.tanh(8 * height) / 2
        for name in weather:
            table = frame.weather[name] if name in frame.weather else np.full(frame.utc_hours.shape, np.nan)
            WEATHER_INPUTS[name].put(table, values, layout.spans[name].start)
        return cls(frame, earlier_load, layout, values)


_DAY_FLAGS = 11
_FLAGS_FOR_NETS, _LAGGED_FLAG = (0, 1, 2, 4, 6), 7


@lru_cache(maxsize=256)
def _layout(weather: tuple[str, ...], seasons: int, sun: bool) -> Layout:
    columns = [Column("earlier_load", lagged=True)] * LAG_INPUTS
    columns += [Column("calendar", at == _LAGGED_FLAG, at in _FLAGS_FOR_NETS) for at in range(_DAY_FLAGS)]
    columns += [Column("season")] * 2 * (seasons + sun)
    for name in weather:
        inputs = WEATHER_INPUTS[name]
        columns += [Column(name, net=shape.net) for shape in inputs.shapes]
        columns += [Column(name, lagged=True, net=shape.net) for shape in inputs.shapes[: inputs.lagged]]
        columns += [Column(name, lagged=True, net=not at) for at in inputs.weekly]
    drivers = [column.driver for column in columns]
    spans = {name: slice(drivers.index(name), drivers.index(name) + drivers.count(name)) for name in drivers}
    return Layout(tuple(columns), spans)


@lru_cache(maxsize=64)  # a fleet shares them
def _inputs_by_day(calendar: Calendar, first_day: int, count: int, seasons: int) -> Floats:
    """Day x input: the calendar's flags, then the year's harmonics."""
    days, around = first_day + np.arange(count), np.arange(first_day - 7, first_day + count + 1)
    all_types, holidays = calendar.day_types(around), calendar.is_holiday(around)
    types, types_before, types_after = all_types[7:-1], all_types[6:-2], all_types[8:]
    resting = calendar.is_year_end(days) & (types == WORKDAY)
    flags: list[Flags | Floats] = [
        (types == SATURDAY) + _YEAR_END_REST * resting,
        types == SUNDAY,
        types_before != WORKDAY,
        types_before == SUNDAY,
        types_after != WORKDAY,
        2.0 * holidays[7:-1].astype(np.float64),  # large, so that few holidays outweigh the penalty
        calendar.is_bridge(days) | resting,
        holidays[:-8],
        *((weekdays(days) == day) / 3 for day in (1, 2, 3)),
    ]
    angle = 2 * np.pi * days / YEAR_DAYS
    waves = [wave(n * angle) / n for n in range(1, seasons + 1) for wave in (np.sin, np.cos)]
    return np.column_stack([*(1.5 * flag for flag in flags), *waves])


def _sun_height(frame: Frame) -> Floats:
    """The sine of the sun's elevation, to about a degree."""
    year = 2 * np.pi * frame.days[:, None] / YEAR_DAYS
    declination = -0.4091 * np.cos(year + 0.172)
    sundial_hours = 0.165 * np.sin(2 * (year - 1.377)) - 0.128 * np.sin(year - 0.04)
    angle = np.radians(15 * ((frame.utc_hours + sundial_hours) % 24 - 12) + (frame.history.longitude or 0))
    latitude = np.radians(frame.history.latitude or 0)
    height: Floats = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return height
