"""The inputs that each variable of the weather gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats
from app.forecasting.kernels.day_tables import fill_gaps
from app.forecasting.kernels.weather_shapes import HINGE, SATURATING, STRAIGHT, put_weather, weather_shapes

# Fixed centres and units, so that a variable that has hardly varied yet gets a small effect and not a wild one.
WEATHER_SCALES = {
    "temperature_c": (13.0, 7.0),
    "dew_point_c": (8.0, 10.0),
    "irradiance_wm2": (100.0, 200.0),
    "wind_speed_ms": (4.0, 3.0),
}
_BENDS_C = (5.0, 11.0, 16.0, 21.0, 26.0)
_BEND_SIZE = 2.0  # extreme days are few, and the penalty would flatten their slopes


@dataclass(frozen=True)
class Shape:
    half_life_h: float = 0
    bend: int = STRAIGHT
    slope: float = 1
    offset: float = 0
    size: float = 1
    net: bool = False  # a neural net bends by itself, and needs fewer


@dataclass(frozen=True)
class WeatherInputs:
    """The shapes; then the first `lagged` of them a day ago; then the `weekly` ones over the week before."""

    name: str
    shapes: tuple[Shape, ...]
    lagged: int
    weekly: tuple[int, ...] = (0,)

    @cached_property
    def _rows(self) -> Floats:
        return np.array([(it.half_life_h, it.bend, it.slope, it.offset, it.size) for it in self.shapes], dtype=float)

    def shapes_of(self, table: Floats) -> Floats:
        """Shape x day x slot."""
        centre, unit = WEATHER_SCALES[self.name]
        scaled = (table - centre) / unit
        fill_gaps(scaled, 0.0)
        return weather_shapes(scaled, self._rows)

    def put(self, table: Floats, inputs: Floats, first: int) -> None:
        put_weather(self.shapes_of(table), self.lagged, np.array(self.weekly), inputs, first)


def _bent_at(bend_c: float, half_life_h: float) -> Shape:
    centre, unit = WEATHER_SCALES["temperature_c"]
    bend = (bend_c - centre) / unit
    sign = 1 if bend > 0.2 else -1
    return Shape(half_life_h, HINGE, sign, -sign * bend, _BEND_SIZE)


_FAST_H, _SLOW_H = 1.5, 16
_OF_TEMPERATURE = (
    Shape(_FAST_H, net=True),
    Shape(_SLOW_H, net=True),
    *(_bent_at(bend_c, _FAST_H) for bend_c in _BENDS_C),
    *(_bent_at(bend_c, _SLOW_H) for bend_c in _BENDS_C[1:4]),
)
WEATHER_INPUTS = {
    inputs.name: inputs
    for inputs in (
        WeatherInputs("temperature_c", (*_OF_TEMPERATURE, Shape(net=True)), len(_OF_TEMPERATURE), (0, 4)),
        WeatherInputs("dew_point_c", (Shape(_FAST_H, net=True), Shape(0, HINGE, 1, -0.7)), 2),
        WeatherInputs("irradiance_wm2", (Shape(net=True), Shape(3, net=True), Shape(0, SATURATING, 2, 1)), 3),
        WeatherInputs("wind_speed_ms", (Shape(net=True), Shape(0, SATURATING, 1, -0.5), Shape(3)), 3),
    )
}
