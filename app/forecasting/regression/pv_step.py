"""A lasting step in how the load answers to the sun, as when PV behind the meter is enlarged or switched off."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.core.arrays import Floats
from app.core.times import DAY_S, HOUR_S
from app.forecasting.calendar import WORKDAY
from app.forecasting.history import History

_SOUGHT_DAYS, _DAYS_BEFORE, _DAYS_AFTER, _FEWEST_AFTER = 150, 21, 10, 3
_LEFT = 0.5  # of the squared errors without a step, at most
_CLOUDS = 0.85  # of those of a step that ignores the clouds, as the start of a school holiday would
_CLOSE_DAYS = 2


def find_pv_step(history: History) -> tuple[int, float] | None:
    """The step's time in seconds, and the load that each W/m² has added since."""
    if "irradiance_wm2" not in history.weather or HOUR_S % history.step_s:
        return None
    size, per_day = len(history.load), DAY_S // history.step_s
    days = min(size // per_day - 1, _SOUGHT_DAYS)
    if days < _DAYS_BEFORE + _FEWEST_AFTER:
        return None
    # Days are cut in the dark, opposite the sun's centre of gravity.
    turns = np.exp(2j * np.pi * np.arange(7 * per_day) / per_day)
    noon = np.angle(np.nansum(history.weather["irradiance_wm2"][size - 7 * per_day : size] * turns)) / (2 * np.pi)
    end = size - round((0.5 - noon) * per_day) % per_day
    start = end - days * per_day

    def hourly(values: Floats) -> Floats:
        table: Floats = values[start:end].reshape(days, 24, -1).mean(axis=2)
        return table

    load, sun = hourly(history.load), hourly(history.weather["irradiance_wm2"])
    drivers = [sun]
    if "temperature_c" in history.weather:
        temperature_c = np.nan_to_num(hourly(history.weather["temperature_c"]), nan=15)
        drivers += [temperature_c, np.maximum(temperature_c - 20, 0)]
    starts_s = history.start_s + start * history.step_s + DAY_S * np.arange(days)
    is_workday = history.calendar.day_types((starts_s + DAY_S // 2 + _east_s(history)) // DAY_S) == WORKDAY
    whole = np.flatnonzero(~np.isnan(load + sun).any(axis=1))
    if len(whole) < _DAYS_BEFORE + _FEWEST_AFTER:
        return None
    found = _best_step(load[whole], np.array(drivers)[:, whole], is_workday[whole])
    return found and (int(starts_s[whole[found[0]]]), found[1])


def _east_s(history: History) -> int:
    """Near enough to the zone's offset to tell which day a noon belongs to."""
    return round((history.longitude or 0) / 360 * DAY_S)


def _best_step(load: Floats, drivers: Floats, is_workday: np.ndarray) -> tuple[int, float] | None:
    """A quick look at each day's response names a day, and regressions around it decide."""
    sun = drivers[0] - drivers[0].mean(axis=1, keepdims=True)
    responses = (_regress(load, drivers, is_workday)[1] * sun).sum(axis=1) / ((sun**2).sum(axis=1) + 1e4)
    padded = np.append(responses, np.full(_DAYS_AFTER - _FEWEST_AFTER, np.nan))
    windows = sliding_window_view(padded, _DAYS_BEFORE + _DAYS_AFTER)
    before, after = windows[:, :_DAYS_BEFORE], windows[:, _DAYS_BEFORE:]
    counts = np.count_nonzero(~np.isnan(after), axis=1)
    scores = np.abs(np.nanmean(after, axis=1) - before.mean(axis=1)) * np.sqrt(counts) / (before.std(axis=1) + 1e-30)
    likely = int(scores.argmax()) + _DAYS_BEFORE
    near = slice(likely - _DAYS_BEFORE, likely + _DAYS_AFTER)
    load, drivers, is_workday = load[near], drivers[:, near], is_workday[near]

    def with_step(day: int, shape: Floats) -> tuple[float, float]:
        added = shape * (np.arange(len(load)) >= day)[:, None]
        slopes, errors = _regress(load, np.concatenate([drivers, added[None]]), is_workday)
        return float((errors**2).sum()), float(slopes[-1])

    days = range(_DAYS_BEFORE - _CLOSE_DAYS, min(_DAYS_BEFORE + _CLOSE_DAYS, len(load) - _FEWEST_AFTER) + 1)
    (left, slope), day = min((with_step(day, drivers[0]), day) for day in days)
    without = float((_regress(load, drivers, is_workday)[1] ** 2).sum())
    if left >= _LEFT * without or left >= _CLOUDS * with_step(day, drivers[0, day:].mean(axis=0))[0]:
        return None
    return near.start + day, slope


def _regress(load: Floats, drivers: Floats, is_workday: np.ndarray) -> tuple[Floats, Floats]:
    """Slopes and errors, with a level for each day and a shape for each kind of day."""
    tables = np.concatenate([drivers, load[None]])
    tables -= tables.mean(axis=2, keepdims=True)
    for alike in (is_workday, ~is_workday):
        tables[:, alike] -= tables[:, alike].sum(axis=1, keepdims=True) / max(np.count_nonzero(alike), 1)
    flat = tables.reshape(len(tables), -1)
    products = flat @ flat.T
    slopes = np.linalg.solve(products[:-1, :-1] + np.eye(len(drivers)), products[:-1, -1]).astype(np.float64)
    return slopes, (flat[-1] - slopes @ flat[:-1]).reshape(load.shape)
