"""What a member's errors before the origin say of its errors after it. This is what suits a fit to any origin."""

import numpy as np

from app.arrays import Floats, Ints
from app.forecasting.regression.frame import or_else, trailing_mean
from app.forecasting.regression.trials import DAY_PARTS, Trials

_PENALTY_DAYS = 2.0
_POOLING_DAYS = 40.0


def error_signals(errors: Floats, per_day: int, origins: Ints, leads: Ints) -> Floats:
    """Knot x signal x origin, from the errors before each origin alone. `leads` is knot x origin."""
    pad = 8 * per_day
    errors = np.concatenate([np.full(pad, np.nan), errors[: origins.max()]])
    ends, week = origins + pad, 7 * per_day
    known = ~np.isnan(errors)
    plain = np.where(known, errors, 0)
    sums, counts = np.cumsum(plain), np.cumsum(known)
    daily = or_else(trailing_mean(errors, 7, per_day), 0)
    weekly = or_else(trailing_mean(errors, 3, week), 0)
    latest = np.where(known, errors, daily)

    def recent(steps: int) -> Floats:
        mean: Floats = (sums[ends - 1] - sums[ends - 1 - steps]) / np.maximum(
            counts[ends - 1] - counts[ends - 1 - steps], 1
        )
        return mean

    on_last_day, in_last_week = ends - per_day + leads % per_day, ends - week + leads % week
    signals = [recent(steps) for steps in (1, max(per_day // 24, 2), max(per_day // 6, 3), per_day, week)]
    signals += [latest[ends - 1 - per_day], daily[ends - 1 - per_day], weekly[ends - 1 - week]]
    signals += [latest[on_last_day], daily[on_last_day], weekly[in_last_week]]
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

    def ridge(moments: Floats, strength: Floats | float) -> Floats:
        power = np.einsum("...ii->...", moments[..., :size, :size])[..., None, None] / size
        result: Floats = (strength * power / days + 1e-12) * np.eye(size)
        return result

    def pooled(moments: Floats) -> Floats:
        return np.linalg.solve(moments[:, :size, :size] + ridge(moments, penalty_days), moments[:, :size, size:])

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
