"""How much of each kind of panel explains the load's answer to clouds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import nnls

from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, HOUR_S
from app.forecasting.calendar import WORKDAY
from app.forecasting.clock import LocalClock
from app.forecasting.history import History

FEWEST_DAYS = 14
_LEAST_CLOUD = 0.04  # of the irradiance must be left once its usual course is taken out
_LEAST_PERSISTENCE = 0.2  # the correlation of a cloud with those around it, below which they say too little
_LIMIT_LEAVES = 0.9  # of the errors without an inverter limit, at most
_OUTLIER = 3  # standard deviations


class NoEstimateError(Exception):
    """The message says why, and what would help."""


@dataclass(frozen=True)
class Response:
    sizes: Floats  # of each kind of panel, in the load's unit
    capacity_error: float = 0.0  # a standard error, in the load's unit
    unexplained: float = 0.0  # the variance that daylight adds to the errors, over the variance that the PV explains


def best_mix(kinds: Floats, output: Floats) -> Floats:
    """`kinds` is interval x kind. Noisy irradiance mimics an inverter limit, so a limit must earn its place."""
    half = kinds.shape[1] // 2
    (free, free_left), (mixed, left) = nnls(kinds[:, :half], output), nnls(kinds, output)
    sizes: Floats = (
        mixed if left < _LIMIT_LEAVES * free_left - 1e-9 * np.linalg.norm(output) else np.pad(free, (0, half))
    )
    return sizes


def find_response(history: History, outputs: Floats, step_at_s: int | None) -> Response:
    """The response since `step_at_s`, if the PV changed then."""
    per_day = DAY_S // history.step_s
    width = next(it for it in range(1, per_day + 1) if per_day % it == 0 and it * history.step_s >= HOUR_S)
    count = len(history.load) // width
    first = len(history.load) - count * width

    def hourly(values: Floats) -> Floats:
        means: Floats = values[..., first : len(history.load)].reshape(*values.shape[:-1], count, width).mean(axis=-1)
        return means

    load, kinds = hourly(history.load), hourly(outputs)
    known = ~np.isnan(load + kinds[0])
    clock = LocalClock.of_grid(
        history.start_s + first * history.step_s, count, width * history.step_s, history.timezone
    )
    if len(np.unique(clock.days[known & (kinds[0] > 0)])) < FEWEST_DAYS:
        raise NoEstimateError(
            f"Fewer than {FEWEST_DAYS} recent days have both readings and irradiance in daylight. "
            "Send more of them, or ask for a longer `history`."
        )
    others = _habits(history, clock)
    if "temperature_c" in history.weather:
        others += _heating_and_cooling(hourly(history.weather["temperature_c"]), clock)
    if step_at_s is not None:
        is_before = hourly(history.times_s().astype(np.float64)) < step_at_s
        others.append((kinds[: len(kinds) // 2] * is_before).T)
    around = _around(kinds)
    design, table = np.hstack(others)[known], np.vstack([-load, kinds, around]).T[known]
    left = _unexplained(design, table)
    if np.linalg.norm(left[:, 1]) < _LEAST_CLOUD * np.linalg.norm(table[:, 1]):
        raise NoEstimateError(
            "The irradiance is nearly the same every day, so PV cannot be told from the daily shape of demand. "
            "Send irradiance that shows the clouds, or link a `pv_series`."
        )
    # A transfer or a fault in a few hours must not pass for a cloud.
    own = slice(1, 1 + len(kinds))
    errors = np.abs(left[:, 0] - left[:, own] @ nnls(left[:, own], left[:, 0])[0])
    limit = _OUTLIER * errors[table[:, 1] > 0].std() + _OUTLIER * np.median(errors) + 1e-30
    weights = (limit / np.maximum(errors, limit))[:, None]
    left = _unexplained(design * weights, table * weights)
    response = _without_attenuation(left[:, 0], left[:, own], left[:, own.stop :], clock.days[known])
    explained, is_dark = left[:, own] @ response.sizes, table[:, 1] == 0
    if not (explained.any() and is_dark.any()):
        return response
    squares = (left[:, 0] - explained) ** 2
    added = max(squares.sum() - len(squares) * squares[is_dark].mean(), 0)
    return replace(response, unexplained=float(added / (explained @ explained)))


def _without_attenuation(fall: Floats, kinds: Floats, around: Floats, days: Ints) -> Response:
    """Least squares give the mix. They understate its size where the station sees other clouds than the panels do,
    so the size comes from the hours around, which share the weather but not that error (an instrumental variable).
    """
    mix = best_mix(kinds, fall)
    mix = mix / mix.sum() if mix.any() else np.eye(len(mix))[0]
    output, instrument = kinds @ mix, around @ mix
    if instrument @ output <= _LEAST_PERSISTENCE * np.linalg.norm(instrument) * np.linalg.norm(output):
        instrument = output
    size = float(instrument @ fall / (instrument @ output))
    # The errors of one day go together, so each day counts once.
    by_day = np.bincount(days - days.min(), instrument * (fall - size * output))
    return Response(max(size, 0) * mix, float(np.linalg.norm(by_day) / (instrument @ output)))


def _habits(history: History, clock: LocalClock) -> list[Floats]:
    """A level for each day, and a daily shape that differs on days off and drifts with the season."""
    days = clock.days - clock.days.min()
    hours = np.eye(clock.slots_per_day)[clock.slots_of_day]
    is_off = history.calendar.day_types(clock.days) != WORKDAY
    age = np.linspace(-1, 1, len(days))
    return [np.eye(days.max() + 1)[days], hours, hours * is_off[:, None], hours * age[:, None]]


def _heating_and_cooling(temperature_c: Floats, clock: LocalClock) -> list[Floats]:
    """Sunny days are warm too, and what that does to demand depends on the hour."""
    known = np.flatnonzero(~np.isnan(temperature_c))
    if not len(known):
        return []
    filled_c = np.interp(np.arange(len(temperature_c)), known, temperature_c[known])
    angle = 2 * np.pi * clock.slots_of_day / clock.slots_per_day
    waves = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    return [waves * degrees[:, None] / 10 for degrees in (np.maximum(16 - filled_c, 0), np.maximum(filled_c - 18, 0))]


def _around(kinds: Floats) -> Floats:
    """The sum of the hour before and the hour after."""
    padded = np.pad(np.nan_to_num(kinds), ((0, 0), (1, 1)))
    return padded[:, :-2] + padded[:, 2:]


def _unexplained(design: Floats, table: Floats) -> Floats:
    centred = table - table.mean(axis=0)
    factor = cho_factor(design.T @ design + 1e-6 * np.eye(design.shape[1]))
    left: Floats = centred - design @ cho_solve(factor, design.T @ centred)
    return left
