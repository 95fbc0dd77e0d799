"""Weather that cannot be is refused, and weather that is unlikely is named."""

from collections.abc import Iterator, Mapping

import numpy as np

from app.core.arrays import Flags
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.times import DAY_S, HOUR_S, format_time
from app.ingest.weather.model import DEW_POINT, IRRADIANCE, TEMPERATURE, WIND, Place, Points
from app.ingest.weather.sun import sun_heights

POSSIBLE = {TEMPERATURE: (-90, 65), DEW_POINT: (-90, 45), IRRADIANCE: (-100, 2_000), WIND: (0, 120)}
_LIKELY = {TEMPERATURE: (-65, 51), DEW_POINT: (-70, 34), IRRADIANCE: (-30, 1_500), WIND: (0, 50)}
_DAYLIGHT_WM2 = 50
_FAHRENHEIT = "If it is in Fahrenheit, say so or convert it"
_ZONE = "Check the time zone, the place and the unit"

Doubt = tuple[str, Flags, str]  # the variable, its doubtful points, and why


def refuse_impossible(variable: str, points: Points) -> None:
    low, high = POSSIBLE[variable]
    if (absurd := (points.value < low) | (points.value > high)).any():
        at = absurd.argmax()
        raise InvalidInputError(
            f"{variable} at {format_time(points.time_s[at])}: {points.value[at]:g} lies outside {low} to {high}. "
            "Check the unit, and leave a missing value empty or null."
        )


def doubts(variables: Mapping[str, Points], place: Place | None, offset_s: int = 0) -> list[Notice]:
    """Each variable is named once, for its first reason. The points are in order of time and hold no NaN.

    Without a place, the `offset_s` of a local clock tells the night. UTC is used everywhere, so it tells nothing.
    """
    notices: dict[str, Notice] = {}
    filled = {name: each for name, each in variables.items() if len(each.value)}
    for name, doubtful, why in _doubts(filled, place, offset_s):
        if doubtful.any() and name not in notices:
            points, at = variables[name], doubtful.argmax()
            first = f"first {points.value[at]:g} at {format_time(points.time_s[at])}"
            detail = f"{doubtful.sum():,} values of {name} are implausible and were kept, {first}: {why}."
            notices[name] = Notice("weather_implausible", detail)
    return list(notices.values())


def _doubts(variables: dict[str, Points], place: Place | None, offset_s: int) -> Iterator[Doubt]:
    for name, points in variables.items():
        low, high = _LIKELY[name]
        why = f"weather hardly ever leaves {low} to {high}. Check the unit, and codes for a missing value"
        yield name, (points.value < low) | (points.value > high), why
    if air := variables.get(TEMPERATURE):
        yield from _of_temperature(air, place)
        if dew := variables.get(DEW_POINT):
            _, in_air, rows = np.intersect1d(air.time_s, dew.time_s, return_indices=True)
            above = np.zeros(len(dew.value), dtype=bool)
            above[rows] = dew.value[rows] > air.value[in_air] + 2
            yield DEW_POINT, above, "the dew point lies above the temperature. Check the units and columns of both"
    if (wind := variables.get(WIND)) and np.ptp(wind.time_s) >= 12 * HOUR_S and np.median(wind.value) > 15:
        yield WIND, wind.value > 15, "a near gale blows most of the time. Check whether it is in km/h, mph or knots"
    if sun := variables.get(IRRADIANCE):
        yield from _of_irradiance(sun, place, offset_s)


def _of_temperature(air: Points, place: Place | None) -> Iterator[Doubt]:
    if np.ptp(air.time_s) >= 20 * HOUR_S and np.median(air.value) > 40:
        yield TEMPERATURE, air.value > 40, f"it is over 40 °C most of the time. {_FAHRENHEIT}"
    if place and abs(place[0]) >= 40:
        summer = -np.cos(2 * np.pi * air.time_s / (365.2422 * DAY_S) - 0.3) * np.sign(place[0])
        why = f"that is too warm for winter at this latitude. {_FAHRENHEIT}"
        yield TEMPERATURE, (summer < -0.7) & (air.value > 28), why
    jumps = (np.abs(np.diff(air.value)) > 20) & (np.diff(air.time_s) <= HOUR_S)
    yield TEMPERATURE, np.append(False, jumps), "it jumps by over 20 K in an hour. Check for a code or a change of unit"


def _of_irradiance(sun: Points, place: Place | None, offset_s: int) -> Iterator[Doubt]:
    bright = (sun.value > _DAYLIGHT_WM2) & (sun.span_s <= 3 * HOUR_S)
    if place:
        # An hour either way allows for times that name the other end of their interval.
        widened = Points(sun.time_s - HOUR_S, sun.span_s + 2 * HOUR_S, sun.value).take(bright)
        at_night = np.zeros(len(bright), dtype=bool)
        at_night[bright] = sun_heights(widened, place).max(axis=1) < -0.02
        yield IRRADIANCE, at_night, f"the sun is below the horizon then. {_ZONE}"
    elif len(np.unique(sun.time_s[bright] % DAY_S // HOUR_S)) > 21:
        yield IRRADIANCE, bright, f"the sun shines at all hours of the day. {_ZONE}"
    elif offset_s:
        hours = (sun.time_s + offset_s + sun.span_s // 2) % DAY_S / HOUR_S
        yield IRRADIANCE, bright & ((hours >= 23) | (hours < 3)), f"the sun shines around local midnight. {_ZONE}"
    is_polar = place is not None and abs(place[0]) > 63
    if np.ptp(sun.time_s) >= 20 * HOUR_S and sun.value.max() < 2 and not is_polar:
        yield IRRADIANCE, sun.value > 0, "it never reaches 2 W/m². Check whether it is in kW/m²"
