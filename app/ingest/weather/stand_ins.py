"""The dew point from humidity, and irradiance from cloud cover, where a file lacks them."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.ingest.channels import Findings
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, TEMPERATURE, Place, Points
from app.ingest.weather.sun import under_cloud_wm2

_MAGNUS, _MAGNUS_C = 17.625, 243.04


def dew_point_c(temperature_c: Floats, humidity_pct: Floats) -> Floats:
    vapour = np.log(humidity_pct / 100) + _MAGNUS * temperature_c / (_MAGNUS_C + temperature_c)
    dew_c: Floats = _MAGNUS_C * vapour / (_MAGNUS - vapour)
    return dew_c


def derived(points: dict[str, Points], place: Place | None, findings: Findings) -> dict[str, tuple[str, Points]]:
    """By variable: the quantity that it came from, and its points."""
    found = {}
    if DEW_POINT not in points and HUMIDITY in points:
        humidity = _percentages(HUMIDITY, points[HUMIDITY], 0.5, findings)
        if air := points.get(TEMPERATURE):
            _, in_air, rows = np.intersect1d(air.time_s, humidity.time_s, return_indices=True)
            values = dew_point_c(air.value[in_air], humidity.value[rows])
            found[DEW_POINT] = HUMIDITY, replace(air.take(in_air), value=values).take((values >= -90) & (values <= 45))
    if IRRADIANCE not in points and CLOUD in points:
        cover = _percentages(CLOUD, points[CLOUD], 0, findings)
        if place:
            found[IRRADIANCE] = CLOUD, replace(cover, value=under_cloud_wm2(cover, place))
            detail = "values of irradiance were estimated from cloud cover, which is rougher than a measurement."
            findings.add("irradiance_estimated", len(cover.value), detail)
        else:
            detail = "values of cloud cover gave no irradiance, for lack of a place. Give `latitude` and `longitude`."
            findings.add("place_missing", len(cover.value), detail)
    return {name: each for name, each in found.items() if len(each[1].value)}


def _percentages(quantity: str, points: Points, lowest: float, findings: Findings) -> Points:
    # Sensors read a little over 100 % in fog, and nine eighths of cloud means a sky that fog hides.
    usable = (points.value >= lowest) & (points.value <= 112.5)
    detail = f"values are no percentage and were left out, first in {quantity}."
    findings.add("stand_in_implausible", int((~usable).sum()), detail)
    return replace(points, value=np.minimum(points.value, 100)).take(usable)
