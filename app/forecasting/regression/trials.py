"""Past origins and leads at which held-out forecasts are compared with what came."""

from dataclasses import dataclass

import numpy as np

from app.arrays import Flags, Floats, Ints
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.members import spread_evenly
from app.times import HOUR_S

DAY_PARTS = 8
_ORIGINS = 3200
_NEAR_HOURS = (0.25, 0.5, 1, 2, 3, 5, 8, 12, 16, 20, 24)
_FAR_DAYS = (1, 2, 4, 6, 9, 13)  # each stands for the day that begins so long after the origin
_HALF_LIFE_DAYS = 120
_FEWEST = 12


@dataclass(frozen=True)
class Trials:
    """Tables are knot x origin. A lead of 0 is the step that begins at the origin."""

    knots: Floats  # the leads at which anything is learnt; near ones, within a day, come first
    near: int  # how many are near
    origins: Ints  # places, in order of their time of day
    leads: Ints
    targets: Ints
    actual: Floats
    weights: Floats  # zero where there is nothing to compare with

    @classmethod
    def of(cls, frame: Frame, count: int = _ORIGINS) -> "Trials":
        per_day, step_s = frame.per_day, frame.history.step_s
        readings = np.flatnonzero(~np.isnan(frame.load))
        readings = readings[readings >= frame.end - 366 * per_day]
        # The first day has no day before it.
        candidates = readings[min(per_day, len(readings) // 2) : -1] + 1
        origins = spread_evenly(candidates, count)
        origins = origins[np.argsort(origins % per_day, kind="stable")]

        near = sorted({0, min(1, per_day - 1), *(max(int(hours * HOUR_S // step_s) - 1, 0) for hours in _NEAR_HOURS)})
        within_day = origins * 7919 // 13 % per_day
        leads = np.array([np.full(len(origins), lead) for lead in near] + [d * per_day + within_day for d in _FAR_DAYS])
        knots = np.array(near + [(days + 0.5) * per_day - 0.5 for days in _FAR_DAYS])
        targets = np.minimum(origins + leads, frame.end - 1)
        actual = frame.load[targets]
        known = (origins + leads < frame.end) & ~np.isnan(actual)
        weights = known * 0.5 ** ((frame.end - targets) / per_day / _HALF_LIFE_DAYS)
        return cls(knots, len(near), origins, leads, targets, np.where(known, actual, 0), weights)


def is_measured(weights: Floats) -> Flags:
    """For each knot, whether there are enough trials to learn from."""
    measured: Flags = np.count_nonzero(weights, axis=1) >= _FEWEST
    return measured


def at_leads(table: Floats, knots: Floats, per_day: int, leads: Ints) -> Floats:
    """Interpolate rows between knots, but never between a near and a far one."""
    numbers, near = np.arange(len(knots)), int(np.searchsorted(knots, per_day - 0.5))
    is_near = leads <= knots[near - 1]
    position = np.where(
        is_near, np.interp(leads, knots[:near], numbers[:near]), np.interp(leads, knots[near:], numbers[near:])
    )
    below = position.astype(np.int64)
    share = (position - below).reshape(-1, *[1] * (table.ndim - 1))
    values: Floats = table[below] * (1 - share) + table[np.minimum(below + (share.ravel() > 0), len(table) - 1)] * share
    return values
