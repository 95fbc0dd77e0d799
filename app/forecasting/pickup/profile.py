"""The default model for the energy: a dwelling's daily profile, corrected by how far it has strayed from it lately.

It is linear and is fitted anew at every origin. Its bands are quantiles of its past errors summed over the same span,
so they carry whatever correlation those errors have.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from app.core.arrays import Flags, Floats
from app.core.times import DAY_S, HOUR_S
from app.forecasting.clock import LocalClock
from app.forecasting.history import History
from app.forecasting.kernels.filters import filtered
from app.forecasting.pickup.dwelling import CURVE_H
from app.forecasting.pickup.energy import EnergyOutlook
from app.forecasting.prediction import LEVELS, SCORES

FINEST_STEP_S = 900
PROFILE_HALF_LIVES_D = (3, 14)
STRAY_HALF_LIVES_H = (0.1, 0.75, 4, 24)
MEMORY_D = 21  # the half-life of a past origin's weight
CORRELATED_HOURS = 14 * 24
_RIDGE_DAYS = 0.5


def forecast_energy(history: History, late_s: int, longest_outage_h: float) -> tuple[EnergyOutlook, Floats]:
    """Also the standardised errors of the last two weeks' hours, by which dwellings' correlation is measured."""
    load, step_s = _coarsened(history)
    per_day, per_hour, step_h = DAY_S // step_s, HOUR_S / step_s, step_s / HOUR_S
    end = int(np.flatnonzero(~np.isnan(load))[-1]) + 1
    silent, steps = len(load) - end, int(np.ceil((longest_outage_h + CURVE_H + late_s / HOUR_S) * per_hour))
    clock = LocalClock.of_grid(history.origin_s - len(load) * step_s, end + per_day, step_s, history.timezone)
    load = load[:end]
    profile = _profile(load, clock, per_day)
    stray = load - profile[:end]
    signals = np.column_stack([_recent_mean(stray, hours * per_hour) for hours in STRAY_HALF_LIVES_H])
    size = _recent_mean(np.abs(stray), 48 * per_hour) + 0.1 * np.nanmean(np.abs(stray[per_day:])) + 1e-100

    # Past origins, an hour apart, with the same silence before them. One of over a day teaches no more than a day's.
    skipped = min(silent, per_day)
    leads = skipped + np.arange(min(int(max(longest_outage_h, 24) * per_hour), max(end - per_day, per_day) // 2))
    origins = np.arange(end - 1, per_day, -max(round(per_hour), 1))
    came = sliding_window_view(np.append(load, np.full(leads[-1] + 1, np.nan)), len(leads))[origins + skipped]
    misses = came - sliding_window_view(profile, per_day)[origins].take(leads % per_day, axis=1)
    known = ~np.isnan(misses)
    misses = np.where(known, misses, 0) / size[origins - 1, None]
    inputs = signals[origins - 1] / size[origins - 1, None]
    gains = _gains(inputs, misses, 0.5 ** ((end - origins) / per_day / MEMORY_D))
    errors = (misses - inputs @ gains) * known
    stds = np.sqrt(np.einsum("ol,ol->l", errors, errors) / np.maximum(known.sum(axis=0), 1))

    tested = np.minimum(np.arange(steps), len(leads) - 1)
    mean = profile[end + (silent + np.arange(steps)) % per_day] + (signals[-1] @ gains)[tested]
    spans_h = np.append([0, 0.25, 0.5], np.arange(1, longest_outage_h + 1))
    outlook = EnergyOutlook(
        step_h * np.arange(steps + 1) - late_s / HOUR_S,
        mean if np.nanmin(load) < 0 else np.maximum(mean, 0),
        size[-1] * stds[tested],
        spans_h,
        size[-1] * _sum_quantiles(errors, known, spans_h, per_hour, stds.max()),
    )
    return outlook, _recent_errors(errors[:, : round(4 * per_hour)], int(silent / per_hour))


def _recent_errors(errors: Floats, silent_hours: int) -> Floats:
    """Of the energy over the leads, and of the load at the last of them; of unit size, with the latest hour first."""
    recent = np.pad([errors.mean(axis=1), errors[:, -1]], ((0, 0), (silent_hours, CORRELATED_HOURS)))
    recent = recent[:, :CORRELATED_HOURS]
    sized: Floats = recent / (recent.std(axis=1, keepdims=True) + 1e-300)
    return sized


def _coarsened(history: History) -> tuple[Floats, int]:
    factor = max(each for each in range(1, 16) if each == 1 or FINEST_STEP_S % (each * history.step_s) == 0)
    blocks = history.load[len(history.load) % factor :].reshape(-1, factor)
    counts = np.count_nonzero(~np.isnan(blocks), axis=1)
    return np.where(counts, np.nansum(blocks, axis=1) / np.maximum(counts, 1), np.nan), factor * history.step_s


def _profile(load: Floats, clock: LocalClock, per_day: int) -> Floats:
    """For each interval, and a day beyond: a blend of means over the days before it, at that time of the local day."""
    days, slots = clock.days - clock.days[0], clock.slots_of_day
    table = np.full((days.max() + 1, per_day), np.nan)
    table[days[: len(load)], slots[: len(load)]] = load
    both = np.stack([np.nan_to_num(table), ~np.isnan(table)])
    usual = np.nanmean(load)
    columns = []
    for half_life_d in PROFILE_HALF_LIVES_D:
        sums = filtered([0, 1], [1, -(0.5 ** (1 / half_life_d))], both, axis=1).reshape(2, -1)
        for width_h in (0.2, 1.5):
            total, weight = gaussian_filter1d(sums, width_h * per_day / 24, axis=1, truncate=2.5)
            columns.append(((total + 1e-9 * usual) / (weight + 1e-9))[days * per_day + slots])
    candidates = np.column_stack(columns)
    even = candidates.mean(axis=1)
    choices = candidates - even[:, None]
    known = per_day + np.flatnonzero(~np.isnan(load[per_day:]))
    gram = choices[known].T @ choices[known]
    ridge = (np.trace(gram) * per_day / max(len(known), 1) + 1e-300) * np.eye(len(gram))
    profile: Floats = even + choices @ np.linalg.solve(
        gram + ridge, choices[known].T @ (load - even[: len(load)])[known]
    )
    return profile


def _recent_mean(values: Floats, half_life: float) -> Floats:
    total, weight = filtered([1], [1, -(0.5 ** (1 / half_life))], [np.nan_to_num(values), ~np.isnan(values)])
    mean: Floats = total / np.maximum(weight, 1e-12)
    return mean


def _gains(inputs: Floats, misses: Floats, weights: Floats) -> Floats:
    """Signal x lead, by a ridge regression in which a wild origin counts less."""
    weights = weights / np.maximum(np.abs(inputs).max(axis=1, initial=0) / 2, 1)
    weighted = inputs.T * weights
    return np.linalg.solve(weighted @ inputs + 24 * _RIDGE_DAYS * np.eye(inputs.shape[1]), weighted @ misses)


def _sum_quantiles(errors: Floats, known: Flags, spans_h: Floats, per_hour: float, widest_std: float) -> Floats:
    """Level x span. A span longer than any that the history holds takes the error of mean load of the longest."""
    ends = np.clip(np.round(spans_h * per_hour).astype(int), 1, errors.shape[1])
    within = (np.arange(errors.shape[1]) < ends[:, None]).astype(np.float64)
    sums, counts = within @ errors.T, within @ known.T.astype(np.float64)
    is_whole = counts >= 0.75 * ends[:, None]
    means, samples = np.sort(np.where(is_whole, sums / np.maximum(counts, 1), np.inf)).T, is_whole.sum(axis=1)
    if not len(means):
        return SCORES[:, None] * widest_std * spans_h
    measured = np.take_along_axis(means, np.round(LEVELS[:, None] * np.maximum(samples - 1, 0)).astype(int), axis=0)
    # Overlapping spans are few independent ones, and few samples make a narrow range.
    margin = 1 + 3 / np.maximum(samples / np.maximum(spans_h, 1), 1)
    offsets: Floats = np.where(samples >= 12, margin * measured, SCORES[:, None] * widest_std) * spans_h
    return offsets
