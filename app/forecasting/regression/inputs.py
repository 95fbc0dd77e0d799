"""What the regressions see of a slot: the calendar, the sun, the weather, and load that is at least a day older."""

from dataclasses import dataclass

import numpy as np

from app.arrays import Floats
from app.forecasting.calendar import SATURDAY, SUNDAY, WORKDAY, weekdays
from app.forecasting.regression.frame import Frame, or_else, trailing_mean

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


@dataclass(frozen=True)
class Column:
    driver: str  # what the user is told it stands for
    values: Floats  # broadcasts to the frame's tables
    lagged: bool = False  # is, or serves to interpret, earlier load
    ridge: bool = True
    network: bool = True


def build_columns(frame: Frame, weather: list[str], *, seasons: bool, sun: bool) -> list[Column]:
    columns = _load_columns(frame) + _calendar_columns(frame)
    if seasons:
        angle = 2 * np.pi * frame.days[:, None] / YEAR_DAYS
        columns += [Column("season", wave(angle)) for wave in (np.sin, np.cos)]
    if sun:
        height = _sun_height(frame)
        columns += [Column("season", 2 * np.maximum(height, 0)), Column("season", np.tanh(8 * height) / 2)]
    for name in weather:
        columns += _weather_columns(name, frame.weather.get(name, np.full(frame.utc_hours.shape, np.nan)))
    return columns


def _load_columns(frame: Frame) -> list[Column]:
    load = frame.load_table()
    like_days = np.empty_like(load)
    is_workday = frame.history.calendar.day_types(frame.days) == WORKDAY
    for alike, count in ((is_workday, 5), (~is_workday, 4)):
        like_days[alike] = _earlier(trailing_mean(load[alike], count), 1, np.nan)
    week_mean = or_else(_earlier(trailing_mean(load, 7), 1, np.nan), _earlier(filled(load, 0), 1, 0))
    like_days = or_else(like_days, week_mean)
    complete = or_else(load, like_days)
    width = load.shape[1]

    def running(slots: int) -> Floats:
        return _earlier(trailing_mean(complete.ravel(), max(slots, 1)).reshape(load.shape), 1, 0)

    tables = [
        (_earlier(complete, 1, 0), True),
        (or_else(_earlier(load, 2, np.nan), week_mean), False),
        (or_else(_earlier(load, 7, np.nan), like_days), False),
        (or_else(_earlier(trailing_mean(load, 4, stride=7), 7, np.nan), like_days), True),
        (week_mean, True),
        (like_days, True),
        (running(width), True),
        (running(width // 8), False),
    ]
    return [Column("earlier_load", values, lagged=True, network=network) for values, network in tables]


def _calendar_columns(frame: Frame) -> list[Column]:
    calendar, days = frame.history.calendar, frame.days
    types, types_before = calendar.day_types(days), calendar.day_types(days - 1)
    dates = days.astype("datetime64[D]")
    year_end = (dates + 8 - (dates + 8).astype("datetime64[Y]")).astype(np.int64) < 10  # 24 December to 2 January
    holiday = calendar.is_holiday(days)

    def flag(flags: np.ndarray, *, lagged: bool = False, network: bool = True) -> Column:
        return Column("calendar", 1.5 * flags[:, None], lagged, network=network)

    columns = [
        flag(types == SATURDAY),
        flag(types == SUNDAY),
        flag(types_before != WORKDAY),
        flag(types_before == SUNDAY, network=False),
        flag(calendar.day_types(days + 1) != WORKDAY),
        # Large, so that few holidays outweigh the penalty.
        Column("calendar", np.where(holiday, 3.0, 0.0)[:, None], network=False),
        flag((calendar.is_bridge(days) | (year_end & (calendar.country is not None))) & (types == WORKDAY)),
        flag(calendar.is_holiday(days - 7), lagged=True, network=False),
    ]
    columns += [Column("calendar", 0.5 * (weekdays(days) == day)[:, None], network=False) for day in (1, 2, 3)]
    width = frame.utc_hours.shape[1]
    angle = 2 * np.pi * np.arange(width)[None] / width
    return columns + [Column("clock", wave(n * angle), ridge=False) for n in (1, 2) for wave in (np.sin, np.cos)]


def _weather_columns(name: str, table: Floats) -> list[Column]:
    centre, unit = WEATHER_SCALES[name]
    now = (filled(table, centre) - centre) / unit
    shapes: list[tuple[Floats, bool]]  # and whether the network, which bends by itself, needs it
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
    columns = [Column(name, values, network=network) for values, network in shapes]
    if name == "temperature_c":
        columns.append(Column(name, now))
    for values, network in shapes:
        columns.append(Column(name, _earlier(values, 1, values[0]), lagged=True, network=network))
    for index, (values, _) in enumerate(shapes[:1] + shapes[4:5]):
        columns.append(Column(name, _earlier(trailing_mean(values, 7), 1, values[0]), lagged=True, network=not index))
    return columns


def _sun_height(frame: Frame) -> Floats:
    """The sine of the sun's elevation, to about a degree."""
    year = 2 * np.pi * frame.days[:, None] / YEAR_DAYS
    declination = -0.4091 * np.cos(year + 0.172)
    sundial_hours = 0.165 * np.sin(2 * (year - 1.377)) - 0.128 * np.sin(year - 0.04)
    angle = np.radians(15 * ((frame.utc_hours + sundial_hours) % 24 - 12) + (frame.history.longitude or 0))
    latitude = np.radians(frame.history.latitude or 0)
    height: Floats = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return height


def _earlier(table: Floats, days: int, stand_in: Floats | float) -> Floats:
    result = np.empty_like(table)
    result[:days], result[days:] = stand_in, table[:-days]
    return result


def filled(table: Floats, default: float) -> Floats:
    """Gaps take the latest value at that time of day, or else the latest at any time."""
    if not np.isnan(table).any():
        return table
    rows = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(table))[:, None]), axis=0)
    flat = np.take_along_axis(table, rows, axis=0).ravel()
    latest = np.maximum.accumulate(np.where(np.isnan(flat), 0, np.arange(len(flat))))
    return or_else(flat[latest], default).reshape(table.shape)


def _smoothed(table: Floats, half_life_hours: float) -> Floats:
    half_life = half_life_hours * table.shape[1] / 24
    taps = 0.5 ** (np.arange(int(6 * half_life) + 1) / half_life)
    padded = np.concatenate([np.full(len(taps) - 1, table[0, 0]), table.ravel()])
    smoothed: Floats = np.convolve(padded, taps / taps.sum(), "valid").reshape(table.shape)
    return smoothed
