"""What a member's errors before the origin say of its errors after it. This is what suits a fit to any origin."""

import numpy as np

from app.arrays import Floats, Ints
from app.forecasting.regression.frame import before_origins, means_at, or_else
from app.forecasting.regression.trials import DAY_PARTS, Trials

_PENALTY_DAYS = 2.0
_POOLING_DAYS = 40.0
_HOURLY_SIGNALS = 3  # the others span days
_SHORT_DAYS = 20.0
_WEEKS = 3
_SPIKE = 8.0  # times the usual error


def error_signals(errors: Floats, per_day: int, origins: Ints, leads: Ints, usual: float) -> Floats:
    """Knot x signal x origin, from the errors before each origin alone. `leads` is knot x origin."""
    week = 7 * per_day
    errors, ends = before_origins(errors, origins, _WEEKS * week + 1)
    week_before = errors[(_WEEKS - 1) * week :]
    known = ~np.isnan(week_before)
    sums, counts = np.cumsum(np.where(known, week_before, 0)), np.cumsum(known)
    last = ends - 1 - (_WEEKS - 1) * week

    def recent(steps: int) -> Floats:
        mean: Floats = (sums[last] - sums[last - steps]) / np.maximum(counts[last] - counts[last - steps], 1)
        return mean

    # An older spike says nothing of tomorrow.
    tamed = np.clip(errors, -_SPIKE * usual, _SPIKE * usual)
    at_origin = np.broadcast_to(ends - 1, leads.shape[1:])
    on_last_day = np.vstack([at_origin - per_day, ends - per_day + leads % per_day])
    in_last_week = np.vstack([at_origin - week, ends - week + leads % week])
    daily = or_else(means_at(tamed, on_last_day, 7, per_day), 0)
    weekly = or_else(means_at(tamed, in_last_week, _WEEKS, week), 0)
    latest = or_else(errors[on_last_day], daily)
    signals = [recent(steps) for steps in (1, max(per_day // 24, 2), max(per_day // 6, 3), per_day, week)]
    signals += [latest[0], daily[0], weekly[0], latest[1:], daily[1:], weekly[1:]]
    result = np.empty((len(leads), len(signals), leads.shape[1]))
    for index, signal in enumerate(signals):
        result[:, index] = signal
    return result


def fit_correction(
    signals: Floats, errors: Floats, weights: Floats, trials: Trials, per_day: int
) -> tuple[Floats, Floats]:
    """Gains (knot x part of the day x signal), and the corrections that they make in the trials."""
    size = signals.shape[1]
    data = np.concatenate([signals, errors[:, None]], axis=1)
    # Trials of one day share their errors, so evidence is counted in days.
    days = len(np.unique(trials.origins // per_day))
    penalty_days = _PENALTY_DAYS * np.minimum((trials.knots[: len(errors), None, None] + 1) / per_day * 4, 1) ** 2

    # Among few days, one day's held-out error mirrors the others', which would pass for skill.
    doubt = np.where(np.arange(size) < _HOURLY_SIGNALS, 0, (_SHORT_DAYS / days) ** 3)

    def ridge(moments: Floats, strength: Floats | float) -> Floats:
        power = np.einsum("...ii->...", moments[..., :size, :size])[..., None, None] / size
        result: Floats = ((strength + doubt) * power / days + 1e-12) * np.eye(size)
        return result

    def pooled(moments: Floats) -> Floats:
        penalised: Floats = moments[:, :size, :size] + ridge(moments, penalty_days)
        return np.linalg.solve(penalised, moments[:, :size, size:]).astype(np.float64, copy=False)

    def robust(remaining: Floats) -> Floats:
        sizes = np.abs(remaining)
        limit = (sizes * weights).sum(axis=1, keepdims=True) / (
            weights.sum(axis=1, keepdims=True) + 1e-12
        ) * 0.7 + 1e-12
        result: Floats = weights * limit / np.maximum(sizes, limit)
        return result

    first = pooled((data * robust(errors)[:, None]) @ data.transpose(0, 2, 1))
    weighted = data * robust(errors - (first.transpose(0, 2, 1) @ signals)[:, 0])[:, None]
    edges = np.searchsorted(day_part(trials.origins, per_day), np.arange(DAY_PARTS + 1))
    parts = [slice(edges[part], edges[part + 1]) for part in range(DAY_PARTS)]
    moments = np.stack([weighted[..., part] @ data[..., part].transpose(0, 2, 1) for part in parts], axis=1)
    total = moments.sum(axis=1)
    overall = pooled(total)[:, None]

    # Each part of the day departs from the overall gains as far as its own trials justify.
    local = moments + 0.3 * (np.roll(moments, 1, axis=1) + np.roll(moments, -1, axis=1))
    prior = (total[:, :size, :size] * _POOLING_DAYS / days + ridge(total, 2 * penalty_days))[:, None] * 1.6 / DAY_PARTS
    gains = np.linalg.solve(local[..., :size, :size] + prior, local[..., :size, size:] + prior @ overall)[..., 0]
    gains[trials.near :] = overall[trials.near :, :, :, 0]
    corrections = [(gains[:, index, None] @ signals[..., part])[:, 0] for index, part in enumerate(parts)]
    return gains, np.concatenate(corrections, axis=1)


def day_part(origins: Ints, per_day: int) -> Ints:
    return origins % per_day * DAY_PARTS // per_day


def level_shift(errors: Floats, per_day: int, usual_day_error: float) -> float:
    """From 0 to 1: how surely the errors of the last two days show a lasting step, and not the usual swings."""
    last = errors[-2 * per_day :]
    halves = [half[~np.isnan(half)] for half in np.array_split(last, 4)]
    means = np.array([half.mean() for half in halves[1:] if len(half)])
    if len(last) < 2 * per_day or len(means) < 2:
        return 0.0
    least = max(means.min(), -means.max(), 0)
    return float(np.clip((least / (usual_day_error + 1e-9) - 3) / 2, 0, 1))
