"""What the members see of a slot: earlier load, the calendar, the sun and the weather."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Flags, Floats
from app.forecasting.calendar import SATURDAY, SUNDAY, WORKDAY, weekdays
from app.forecasting.regression.earlier_load import EarlierLoad
from app.forecasting.regression.frame import Frame, earlier, filled

# Fixed centres and units, so that a variable that has hardly varied yet gets a small effect and not a wild one.
WEATHER_SCALES = {
    "temperature_c": (13.0, 7.0),
    "dew_point_c": (8.0, 10.0),
    "irradiance_wm2": (100.0, 200.0),
    "wind_speed_ms": (4.0, 3.0),
}
YEAR_DAYS = 365.2425
_BENDS_C = (5.0, 11.0, 16.0, 21.0, 26.0)
_BEND_SIZE = 2.0  # extreme days are few, and the penalty would flatten their slopes
_YEAR_END_REST = 0.4  # of a Saturday, until the series shows otherwise


@dataclass(frozen=True)
class Column:
    driver: str  # what the user is told it stands for
    values: Floats  # broadcasts to the frame's tables
    lagged: bool = False  # is, or serves to interpret, earlier load
    net: bool = True  # a neural net bends by itself, and needs fewer


@dataclass(frozen=True)
class Inputs:
    """The inputs of earlier load come first."""

    frame: Frame
    earlier_load: EarlierLoad
    columns: list[Column]
    values: Floats  # slot x day x column

    @classmethod
    def of(cls, frame: Frame, weather: list[str], *, seasons: int, sun: bool) -> "Inputs":
        """`seasons` is the number of the year's harmonics."""
        earlier_load = EarlierLoad.of(frame)
        columns = [Column("earlier_load", table, lagged=True) for table in earlier_load.tables]
        columns += _calendar_columns(frame)
        angle = 2 * np.pi * frame.days[:, None] / YEAR_DAYS
        columns += [Column("season", wave(n * angle) / n) for n in range(1, seasons + 1) for wave in (np.sin, np.cos)]
        if sun:
            height = _sun_height(frame)
            columns += [Column("season", 2 * np.maximum(height, 0)), Column("season", np.tanh(8 * height) / 2)]
        for name in weather:
            columns += weather_columns(name, frame.weather.get(name, np.full(frame.utc_hours.shape, np.nan)))
        return cls(frame, earlier_load, columns, stack(columns, frame.utc_hours.shape))

    def driven_by(self, *drivers: str) -> Flags:
        return np.array([column.driver in drivers for column in self.columns])


def stack(columns: list[Column], shape: tuple[int, ...]) -> Floats:
    """Slot x day x column."""
    tables = np.empty((len(columns), *shape))
    for table, column in zip(tables, columns, strict=True):
        table[:] = column.values
    return np.ascontiguousarray(tables.T)


def _calendar_columns(frame: Frame) -> list[Column]:
    calendar = frame.history.calendar
    around = np.arange(frame.days[0] - 7, frame.days[-1] + 2)
    all_types, holidays = calendar.day_types(around), calendar.is_holiday(around)
    types, types_before, types_after = all_types[7:-1], all_types[6:-2], all_types[8:]
    resting = calendar.is_year_end(frame.days) & (types == WORKDAY)

    def flag(flags: np.ndarray, *, lagged: bool = False, net: bool = True) -> Column:
        return Column("calendar", 1.5 * flags[:, None], lagged, net)

    return [
        flag((types == SATURDAY) + _YEAR_END_REST * resting),
        flag(types == SUNDAY),
        flag(types_before != WORKDAY),
        flag(types_before == SUNDAY, net=False),
        flag(types_after != WORKDAY),
        flag(2 * holidays[7:-1], net=False),  # large, so that few holidays outweigh the penalty
        flag(calendar.is_bridge(frame.days) | resting),
        flag(holidays[:-8], lagged=True, net=False),
        *(flag((weekdays(frame.days) == day) / 3, net=False) for day in (1, 2, 3)),
    ]


def weather_columns(name: str, table: Floats, *, lagged: bool = True) -> list[Column]:
    centre, unit = WEATHER_SCALES[name]
    now = (filled(table, centre) - centre) / unit
    shapes: list[tuple[Floats, bool]]  # and whether a net needs it
    if name == "temperature_c":
        fast, slow = _smoothed(now, 1.5), _smoothed(now, 16)
        bends = [(bend_c - centre) / unit for bend_c in _BENDS_C]
        shapes = [(fast, True), (slow, True)]
        shapes += [(_BEND_SIZE * np.maximum((fast - bend) * np.sign(bend - 0.2), 0), False) for bend in bends]
        shapes += [(_BEND_SIZE * np.maximum((slow - bend) * np.sign(bend - 0.2), 0), False) for bend in bends[1:4]]
    elif name == "irradiance_wm2":
        shapes = [(now, True), (_smoothed(now, 3), True), (np.tanh(2 * now + 1), False)]
    elif name == "wind_speed_ms":
        shapes = [(now, True), (np.tanh(now - 0.5), False), (_smoothed(now, 3), False)]
    else:
        shapes = [(_smoothed(now, 1.5), True), (np.maximum(now - 0.7, 0), False)]
    columns = [Column(name, values, net=net) for values, net in shapes]
    if name == "temperature_c":
        columns.append(Column(name, now))
    if not lagged:
        return columns
    columns += [Column(name, earlier(values, 1, values[0]), lagged=True, net=net) for values, net in shapes]
    for index, (values, _) in enumerate(shapes[:1] + shapes[4:5]):
        columns.append(Column(name, _week_before(values), lagged=True, net=not index))
    return columns


def _week_before(table: Floats) -> Floats:
    """The mean at the same time of the seven days before."""
    sums = np.cumsum(table, axis=0)
    sums[7:] -= sums[:-7].copy()
    return earlier(sums / np.minimum(np.arange(1, len(table) + 1), 7)[:, None], 1, table[0])


def _sun_height(frame: Frame) -> Floats:
    """The sine of the sun's elevation, to about a degree."""
    year = 2 * np.pi * frame.days[:, None] / YEAR_DAYS
    declination = -0.4091 * np.cos(year + 0.172)
    sundial_hours = 0.165 * np.sin(2 * (year - 1.377)) - 0.128 * np.sin(year - 0.04)
    angle = np.radians(15 * ((frame.utc_hours + sundial_hours) % 24 - 12) + (frame.history.longitude or 0))
    latitude = np.radians(frame.history.latitude or 0)
    height: Floats = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return height


def _smoothed(table: Floats, half_life_hours: float) -> Floats:
    half_life = half_life_hours * table.shape[1] / 24
    taps = 0.5 ** (np.arange(int(6 * half_life) + 1) / half_life)
    padded = np.concatenate([np.full(len(taps) - 1, table[0, 0]), table.ravel()])
    smoothed: Floats = np.convolve(padded, taps / taps.sum(), "valid").reshape(table.shape)
    return smoothed
