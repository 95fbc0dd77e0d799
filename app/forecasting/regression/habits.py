"""The load's own recent quantiles at each time of day.

For a load that is on or off at random, such as a charger, they say more than any band around a forecast can.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.calendar import WORKDAY
from app.forecasting.prediction import FINE_LEVELS
from app.forecasting.regression.frame import Frame, filled

SCORED = np.arange(4, len(FINE_LEVELS) - 4, 3)  # the levels by which their share is chosen
_DAYS = 70
_SHARES = np.array([0, 0.15, 0.3, 0.5, 0.75, 1])
_LEAST_GAIN = 0.005


def usual_quantiles(frame: Frame, before_day: int, levels: Floats = FINE_LEVELS) -> Floats:
    """(Days off, workdays) x slot x level."""
    first = max(before_day - _DAYS, 0)
    load = frame.load[first * frame.per_day : before_day * frame.per_day]
    load = load.reshape(-1, frame.slots_per_day, frame.per_slot).transpose(1, 0, 2)
    is_workday, tables = frame.day_types[first:before_day] == WORKDAY, []
    for alike in (~is_workday, is_workday):
        ordered = np.sort(load[:, alike if np.count_nonzero(alike) >= 2 else slice(None)].reshape(len(load), -1))
        counts = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
        ranks = np.minimum(levels * counts, counts - 1).astype(np.int64)
        tables.append(filled(np.take_along_axis(ordered, ranks, axis=1), 0))
    return np.sort(tables)


def usual_at(quantiles: Floats, frame: Frame, places: Ints) -> Floats:
    """The places' shape x level."""
    is_workday = frame.day_types[places // frame.per_day] == WORKDAY
    found: Floats = quantiles[is_workday.astype(np.int64), places % frame.per_day // frame.per_slot]
    return found


def habit_shares(forecast: Floats, usual: Floats, actual: Floats, weights: Floats) -> Floats:
    """For each knot, the share of the usual quantiles with the least pinball loss. Both are knot x origin x level."""
    misses, levels = (actual[..., None] - forecast).astype(np.float32), FINE_LEVELS[SCORED].astype(np.float32) - 0.5
    apart, losses = (usual - forecast).astype(np.float32), []
    for share in _SHARES.tolist():
        left = misses - share * apart
        losses.append(((left @ levels + np.abs(left) @ np.full_like(levels, 0.5)) * weights).sum(axis=1))
    relative = np.array(losses) / (losses[0] + 1e-30) + _LEAST_GAIN * _SHARES[:, None]
    shares: Floats = _SHARES[relative.argmin(axis=0)]
    return shares
