"""What a member's errors before the origin say of its errors after it. This is what suits a fit to any origin."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.kernels.replay import LAST_DAY, LAST_HOUR, LAST_READING, SIGNALS, TARGET_DAILY
from app.forecasting.regression.members import Member
from app.forecasting.regression.trials import Trials

DAY_PARTS = 8
_PENALTY_DAYS = 2.0
_FAR_PENALTY = 2.0
_POOLING_DAYS = 40.0


def usual_gains(member: Member, knots: Floats, per_day: int) -> Floats:
    """Knot x signal: what is assumed as far as the trials say nothing else."""
    hours, gains = (knots + 1) * 24 / per_day, np.zeros((len(knots), SIGNALS))
    gains[:, LAST_READING] = gains[:, LAST_HOUR] = 0.4 * np.exp(-hours / 4)
    if not member.lagged:
        lasting = (1 - 2 * gains[:, LAST_HOUR]) / (1 + hours / 200)
        gains[:, LAST_DAY], gains[:, TARGET_DAILY] = (0 if member.adapts_days else 0.3) * lasting, 0.4 * lasting
    return gains


def fit_correction(
    signals: Floats, errors: Floats, weights: Floats, usual: Floats, trials: Trials, per_day: int
) -> tuple[Floats, Floats]:
    """Gains (knot x part of the day x signal), and the corrections that they make in the trials."""
    order = np.argsort(trials.origins % per_day, kind="stable")
    size, weights = signals.shape[1], weights[:, order].astype(np.float32)
    data = np.concatenate([signals, errors[:, None] - usual[:, None] @ signals], axis=1, dtype=np.float32)
    data = data.take(order, axis=2)
    sorted_signals, rest = data[:, :size], data[:, size]
    # Trials of one day share their errors, so evidence is counted in days; at long leads, in runs of days.
    days = max(len(np.unique(trials.origins // per_day)), 1)
    leads_days = (trials.knots[:, None, None] + 1) / per_day
    penalty_days = _PENALTY_DAYS * np.minimum(4 * leads_days, 1) ** 2 * (1 + _FAR_PENALTY * leads_days)

    def ridge(moments: Floats, strength: Floats) -> Floats:
        power = np.einsum("...ii->...", moments[..., :size, :size])[..., None, None] / size
        result: Floats = (strength * power / days + 1e-6 * power + 1e-12) * np.eye(size)
        return result

    def pooled(moments: Floats) -> Floats:
        penalised: Floats = moments[:, :size, :size] + ridge(moments, penalty_days)
        return np.linalg.solve(penalised, moments[:, :size, size:]).astype(np.float64, copy=False)

    def robust(remaining: np.ndarray) -> Floats:
        sizes = np.abs(remaining)
        limit = 0.7 * (sizes * weights).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-12)
        result: Floats = weights * (limit + 1e-12) / np.maximum(sizes, limit + 1e-12)
        return result

    first = pooled((data * robust(rest)[:, None]) @ data.transpose(0, 2, 1)).astype(np.float32)
    weighted = data * robust(rest - (first.transpose(0, 2, 1) @ sorted_signals)[:, 0])[:, None]
    edges = np.searchsorted(day_part(trials.origins[order], per_day), np.arange(DAY_PARTS + 1))
    parts = [slice(edges[part], edges[part + 1]) for part in range(DAY_PARTS)]
    moments = np.stack([weighted[..., part] @ data[..., part].transpose(0, 2, 1) for part in parts], 1, dtype=float)
    total = moments.sum(axis=1)
    overall = pooled(total)[:, None]

    # Each part of the day departs from the overall gains as far as its own trials justify.
    local = moments + 0.3 * (np.roll(moments, 1, axis=1) + np.roll(moments, -1, axis=1))
    prior = (total[:, :size, :size] * _POOLING_DAYS / days + ridge(total, 2 * penalty_days))[:, None] * 1.6 / DAY_PARTS
    gains = np.linalg.solve(local[..., :size, :size] + prior, local[..., :size, size:] + prior @ overall)[..., 0]
    is_far = trials.knots >= per_day
    gains[is_far] = overall[is_far, :, :, 0]
    gains = np.clip(gains + usual[:, None], -10, 10)
    corrections = np.empty(errors.shape)
    for index, part in enumerate(parts):
        corrections[:, order[part]] = (gains[:, index, None].astype(np.float32) @ sorted_signals[..., part])[:, 0]
    return gains, corrections


def corrections_at(gains: Floats, signals: Floats, origins: Ints, per_day: int) -> Floats:
    """Knot x origin."""
    corrections: Floats = np.einsum("kos,kso->ko", gains[:, day_part(origins, per_day)], signals)
    return corrections


def day_part(origins: Ints, per_day: int) -> Ints:
    return origins % per_day * DAY_PARTS // per_day
