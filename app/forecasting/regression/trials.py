"""Past origins and leads at which forecasts are compared with what came."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.core.times import DAY_S, HOUR_S
from app.forecasting.regression.frame import Frame

_NEAR_HOURS = (0.25, 0.5, 1, 2, 3, 5, 8, 12, 17, 23)
_FAR_SPANS_DAYS = ((1, 1.5), (1.5, 2.5), (2.5, 4.5), (4.5, 8.5), (8.5, 14.5))
_FEWEST = 12
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Trials:
    """Tables are knot x origin. A lead of 0 is the step that begins at the origin."""

    knots: Floats  # the leads at which anything is learnt; each of the far ones stands for a span of leads around it
    origins: Ints  # places, in order
    leads: Ints
    targets: Ints
    actual: Floats
    known: Flags  # whether there is a reading to compare with
    ages_days: Floats  # of the targets

    @classmethod
    def at(cls, frame: Frame, origins: Ints) -> "Trials":
        spans = _lead_spans(frame.history.step_s)
        # Scattered by the origin's own time, so that it does not matter where the frame begins.
        scatter = (origins + frame.days[0] * frame.per_day) * _GOLDEN % 1
        leads = (spans[:, :1] + scatter * (spans[:, 1:] - spans[:, :1])).astype(np.int64)
        targets = np.minimum(origins + leads, frame.end - 1)
        actual = frame.load[targets]
        known = (origins + leads < frame.end) & ~np.isnan(actual)
        ages_days = (frame.end - targets) / frame.per_day
        return cls(knots_of(frame), origins, leads, targets, np.where(known, actual, 0), known, ages_days)


def knots_of(frame: Frame) -> Floats:
    knots: Floats = _lead_spans(frame.history.step_s).mean(axis=1) - 0.5
    return knots


def origins_between(frame: Frame, start: int, count: int) -> Ints:
    """At most `count` places from `start` on that follow a reading and lie before the last one."""
    start = max(start, 1)
    return spread_evenly(np.flatnonzero(~np.isnan(frame.load[start - 1 : frame.end - 1])) + start, count)


def spread_evenly(candidates: Ints, count: int, shift: int = 0) -> Ints:
    """At most `count` of the candidates, in order, and in step with no time of day."""
    if len(candidates) <= count:
        return candidates
    order = np.arange(count)
    chosen: Ints = candidates[((order + (order + shift) * _GOLDEN % 1) * len(candidates) / count).astype(np.int64)]
    return chosen


def is_measured(weights: Floats) -> Flags:
    """For each knot, whether there are enough trials to learn from."""
    measured: Flags = np.count_nonzero(weights, axis=1) >= _FEWEST
    return measured


def knot_shares(knots: Floats, leads: Ints) -> Floats:
    """Lead x knot: what interpolates a table between its knots."""
    position = np.interp(leads, knots, np.arange(len(knots)))
    shares: Floats = np.maximum(1 - np.abs(position[:, None] - np.arange(len(knots))), 0)
    return shares


@cache
def _lead_spans(step_s: int) -> Ints:
    """A row [from, to) for each knot, in steps."""
    per_day = DAY_S // step_s
    near = sorted({0, min(1, per_day - 1), *(max(int(hours * HOUR_S // step_s) - 1, 0) for hours in _NEAR_HOURS)})
    far = [(int(start * per_day), int(end * per_day)) for start, end in _FAR_SPANS_DAYS]
    return np.array([(lead, lead + 1) for lead in near] + [(start, end) for start, end in far if end > start])
