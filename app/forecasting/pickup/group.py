"""Many dwellings after an outage: their summed load, and an order of reconnection that stays under a capacity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.forecasting.pickup.dwelling import CURVE_STEPS, STEP_H, Curve, Dwelling

LONGEST_DELAY_H = 12
_MISFITS_TRIED = 4  # at each stage, before the rest must wait for the next


@dataclass(frozen=True)
class Staging:
    stages: dict[float, list[str]]  # by hours since supply came back
    left_off: list[str]
    planned: Floats  # the load that was held under the capacity


def mean_correlation(errors: Sequence[Floats]) -> float:
    """Between dwellings' past errors, each of unit size: a cold evening surprises them all.

    >>> swing = np.array([1.0, -1])
    >>> mean_correlation([swing, swing]), mean_correlation([swing, np.ones(2)])
    (1.0, 0.0)
    """
    table = np.array(errors)
    norms = np.linalg.norm(table, axis=1)
    pairs = norms.sum() ** 2 - (norms**2).sum()
    shared = (table.sum(axis=0) ** 2).sum() - (norms**2).sum()
    return round(float(np.clip(shared / pairs, 0, 1)), 6) if pairs > 1e-9 else 0.0


def summed_std(stds: Floats, correlation: float | Floats) -> Floats:
    """`stds` has an entry for each dwelling."""
    return _joint_std(stds.sum(axis=0), (stds**2).sum(axis=0), correlation)


def summed_curve(curves: Sequence[Curve], correlations: Floats) -> Curve:
    normal, mean, stds = (np.array([getattr(curve, name) for curve in curves]) for name in ("normal", "mean", "stds"))
    return Curve(normal.sum(axis=0), mean.sum(axis=0), summed_std(stds, correlations[:, None]))


def reconnect_in_stages(
    dwellings: Mapping[str, Dwelling], outage_h: float, capacity: float, score: float, correlations: Floats
) -> Staging:
    """Every quarter of an hour, take on whoever fits for the rest of the day, `score` deviations above the mean.

    Those who catch up soonest go first, as they free the capacity soonest. Whoever waits has more to make up.
    """

    def catches_up_in_h(name: str) -> float:
        return dwellings[name].pickup_hours(outage_h, float(dwellings[name].energy.used_until(np.array([outage_h]))[0]))

    def planned(sums: Floats) -> Floats:
        load: Floats = sums[0] + score * np.hypot(*_joint_std(sums[1:3], sums[3:], correlations[:, None]))
        return load

    # Rows: the sums of the means, of both deviations, and of both variances.
    waiting, total = sorted(dwellings, key=catches_up_in_h), np.zeros((5, CURVE_STEPS))
    stages: dict[float, list[str]] = {}
    for step in range(round(LONGEST_DELAY_H / STEP_H) + 1):
        off_h, misfits = outage_h + step * STEP_H, 0
        for name in sorted(waiting, key=lambda name: dwellings[name].peak.power > capacity):
            curve = dwellings[name].curve(off_h, dwellings[name].likely_energies(np.array([off_h]))[0])
            trial = total.copy()
            trial[:, step:] += np.vstack([curve.mean, curve.stds, curve.stds**2])[:, : CURVE_STEPS - step]
            if planned(trial).max() <= capacity:
                total = trial
                waiting.remove(name)
                stages.setdefault(step * STEP_H, []).append(name)
            else:
                misfits += 1
                if misfits == _MISFITS_TRIED:
                    break
    return Staging(stages, sorted(waiting), planned(total))


def _joint_std(stds: Floats, variances: Floats, correlation: float | Floats) -> Floats:
    """From their sums, for quantities that all have one correlation with each other."""
    return np.sqrt((1 - correlation) * variances + correlation * stds**2)
