"""What panels of several kinds would give in the known irradiance. A site's PV is a mix of them."""

import numpy as np

from app.core.arrays import Floats
from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History

FULL_SUN_WM2 = 1_000
_DARK_WM2 = 5  # a sensor's offset at night
_SOLAR_CONSTANT_WM2 = 1_361
_INVERTER_LIMIT = 0.7  # of full sun, for a field that is larger than its inverters
_TILT = np.radians(30)
_BEARINGS = np.radians([-70, 0, 70])  # from the direction of the equator
_LOW_SUN = 0.1  # the sine of a height below which direct light cannot be told from diffuse


def panel_outputs(history: History, steps: int) -> tuple[Floats, Floats]:
    """Kind x interval, on through the horizon and NaN where unknown; and what each kind gives in full sun.

    The first kind lies flat and has no limit, so it is the irradiance itself. The second half repeats the first with
    an inverter limit.
    """
    times_s = (history.times_s(steps) + history.step_s / 2).astype(np.float64)
    known = history.weather["irradiance_wm2"][: len(times_s)]
    flat_wm2 = np.full(len(times_s), np.nan)
    flat_wm2[: len(known)] = np.where(known < _DARK_WM2, 0, known)
    planes = [flat_wm2]
    if history.latitude is not None and history.longitude is not None and history.step_s <= HOUR_S:
        up, equatorward, west = _sun(times_s, history.latitude, history.longitude)
        # Coarse weather is interpolated into the night. The sun climbs by at most 2 pi a day.
        flat_wm2[up < -np.pi * history.step_s / DAY_S - 0.02] = 0
        diffuse_wm2 = flat_wm2 * np.where(up > _LOW_SUN, _diffuse_share(flat_wm2, up), 1)
        direct_wm2 = np.minimum((flat_wm2 - diffuse_wm2) / np.maximum(up, _LOW_SUN), FULL_SUN_WM2)
        for bearing in _BEARINGS:
            facing = np.cos(_TILT) * up + np.sin(_TILT) * (np.cos(bearing) * equatorward + np.sin(bearing) * west)
            planes.append(direct_wm2 * np.maximum(facing, 0) + diffuse_wm2 * (1 + np.cos(_TILT)) / 2)
    suns = np.array(planes) / FULL_SUN_WM2
    return np.vstack([suns, np.minimum(suns, _INVERTER_LIMIT)]), np.repeat([1, _INVERTER_LIMIT], len(suns))


def _sun(times_s: Floats, latitude: float, longitude: float) -> tuple[Floats, Floats, Floats]:
    """The unit vector towards the sun, good to about a degree: up, towards the equator, and west."""
    year = 2 * np.pi * times_s / (365.2422 * DAY_S)
    declination = -0.4091 * np.cos(year + 0.172) * (1 if latitude >= 0 else -1)
    early_s = -459 * np.sin(year - 0.05) - 592 * np.sin(2 * year + 0.35)  # the equation of time
    angle = 2 * np.pi * ((times_s + early_s) % DAY_S / DAY_S - 0.5) + np.radians(longitude)
    sine, cosine = np.sin(np.radians(abs(latitude))), np.cos(np.radians(latitude))
    polar, along = np.sin(declination), np.cos(declination) * np.cos(angle)
    return sine * polar + cosine * along, sine * along - cosine * polar, np.cos(declination) * np.sin(angle)


def _diffuse_share(flat_wm2: Floats, up: Floats) -> Floats:
    """All light is diffuse under thick cloud, and a sixth of it under a clear sky."""
    clearness = flat_wm2 / (_SOLAR_CONSTANT_WM2 * np.maximum(up, _LOW_SUN))
    share: Floats = np.interp(clearness, [0.2, 0.35, 0.75], [1, 0.9, 0.17])
    return share
