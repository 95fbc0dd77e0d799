"""Guards for a load that has left the habits which the members learnt, as after a transfer or a shutdown.

The corrections only add to a member's daily shape. Where the shape has gone too, they would carve it out of flat load.
"""

import numpy as np

from app.arrays import Floats, Ints
from app.forecasting.regression.frame import Frame, or_else

_FAR_OFF = 2.0  # times the usual error
_OUTDONE = 2.0  # times the error of repeating the day before


def within_reach(median: Floats, uncorrected: Floats, frame: Frame, shift: float) -> Floats:
    """After a step down, no correction takes the forecast below the lowest reading of the last two days."""
    lowest = np.nanmin(frame.load[max(frame.end - 2 * frame.per_day, 0) : frame.end])
    guarded: Floats = median + shift * np.maximum(np.minimum(uncorrected, lowest) - median, 0)
    return guarded


def repetition_share(errors: Floats, frame: Frame, usual: float) -> float:
    """From 0 to 1: how clearly repeating the day before has outdone a member that was far off on the last day."""
    per_day = frame.per_day
    if frame.end < 2 * per_day:
        return 0.0
    before, last = frame.load[frame.end - 2 * per_day : frame.end].reshape(2, -1)
    own, repeated = np.abs(errors[-per_day:]), np.abs(last - before)
    known = ~np.isnan(own + repeated)
    if np.count_nonzero(known) < max(per_day / 2, 6):
        return 0.0
    bar = max(_FAR_OFF * usual, _OUTDONE * repeated[known].mean(), 1e-9)
    return float(np.clip(own[known].mean() / bar - 1, 0, 1))


def last_day(frame: Frame, leads: Ints, stand_in: Floats) -> Floats:
    return or_else(frame.load[frame.end - frame.per_day + leads % frame.per_day], stand_in)


def keeping_its_sign(median: Floats, load: Floats) -> Floats:
    """A load that has never been negative is not expected to be. Its bands may still reach below zero."""
    return median if (load < 0).any() else np.maximum(median, 0)
