"""Cells of about 28 km by 28 km. The series in one share a weather station."""

import math
from typing import NamedTuple

_SIDE_DEGREES = 0.25


class Cell(NamedTuple):
    station: str
    latitude: float  # of its centre
    longitude: float


def cell_at(provider: str, latitude: float, longitude: float) -> Cell:
    """Stored definitions name these stations, so the cells must never move.

    >>> cell_at("open-meteo", 52.1, 5.3)
    Cell(station='open-meteo:52.125N-5.498E', latitude=52.125, longitude=5.498)
    """
    north = min((math.floor(latitude / _SIDE_DEGREES) + 0.5) * _SIDE_DEGREES, 90 - _SIDE_DEGREES / 2)
    width = 360 / round(360 * math.cos(math.radians(north)) / _SIDE_DEGREES)
    east = round(((longitude + 180) % 360 // width + 0.5) * width - 180, 3)
    name = f"{abs(north):.3f}{'N' if north > 0 else 'S'}-{abs(east):.3f}{'E' if east >= 0 else 'W'}"
    return Cell(f"{provider}:{name}", north, east)
