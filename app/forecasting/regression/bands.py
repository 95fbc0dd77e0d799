"""Bands from the percentiles of past errors, sized by lead, hour and month, and by the errors of the last days."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import nnls

from app.core.arrays import Floats, Ints
from app.forecasting.prediction import FINE_LEVELS, FINE_SCORES
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.trials import Trials, is_measured, knot_shares

_MEDIAN = len(FINE_LEVELS) // 2
_MARGIN = 1.05  # the corrections and the weights were chosen on the same errors
_MARGIN_PER_DAY = 0.005
_LASTING_MARGIN = 0.25  # errors that last all day are few, however many readings show them
_SHORT_HISTORY_DAYS = 1.0
_LEAST_SHARE = 0.15


@dataclass(frozen=True)
class Bands:
    sizes: Floats  # knot x signal: the mean absolute error is this mix of the signals
    pattern: Floats  # month x hour: the relative size of errors
    shapes: Floats  # knot x level, in mean absolute errors
    reach: Floats  # one value: the longest lead at which errors were measured

    @classmethod
    def fit(cls, frame: Frame, trials: Trials, errors: Floats, weights: Floats, hints: Floats) -> "Bands":
        """`errors` and `weights` are knot x origin. `hints` (knot x hint x origin) are what their sizes may follow."""
        sizes, measured = np.abs(errors), is_measured(weights)
        means = (sizes * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
        cells = frame.months(trials.targets) * 24 + frame.hours(trials.targets)
        pattern = _pattern(cells, sizes / (means[:, None] + 1e-12), weights > 0)
        signals = _signals(pattern.ravel()[cells], hints)
        days = max(len(np.unique(trials.origins // frame.per_day)), 1)
        leads_days = trials.knots / frame.per_day
        lasting = _LASTING_MARGIN * _persistence(errors, weights, leads_days) * np.minimum(4 * leads_days, 1)
        margins = (_MARGIN + _MARGIN_PER_DAY * leads_days + lasting) * (1 + _SHORT_HISTORY_DAYS / days)

        mixes, shapes = np.zeros(signals.shape[:2]), np.tile(_shape(np.empty(0), np.empty(0), 1), (len(sizes), 1))
        mixes[:, 0] = np.sqrt(2) * np.nanstd(frame.load)
        reach = 0.0
        for knot, lead in enumerate(trials.knots):
            if measured[knot]:
                kept = weights[knot] > 0
                own, own_weights = signals[knot][:, kept], weights[knot, kept]
                if means[knot] > 0:
                    mix = _mix(own, np.minimum(sizes[knot, kept], 10 * means[knot]), own_weights, means[knot], days)
                    shapes[knot] = _shape(errors[knot, kept] / (mix @ own), own_weights, days)
                mixes[knot], reach = mix * margins[knot] if means[knot] > 0 else 0, lead
            elif measured[:knot].any():
                mixes[knot], shapes[knot] = mixes[knot - 1] * _growth(lead, trials.knots[knot - 1]), shapes[knot - 1]
        return cls(mixes, pattern, shapes, np.array([reach]))

    @classmethod
    def stored(cls, arrays: Mapping[str, Floats], prefix: str) -> "Bands":
        return cls(*(arrays[f"{prefix}_{field.name}"] for field in fields(cls)))

    def to_arrays(self, prefix: str) -> dict[str, Floats]:
        return {f"{prefix}_{name}": values for name, values in vars(self).items()}

    def size_in(self, frame: Frame, trials: Trials, hints: Floats) -> Floats:
        """Knot x origin: the mean absolute error that is expected in trials."""
        signals = _signals(self.pattern[frame.months(trials.targets), frame.hours(trials.targets)], hints)
        return (self.sizes[:, None] @ signals)[:, 0]

    def around(self, frame: Frame, knots: Floats, leads: Ints, hints: Floats) -> Floats:
        """Level x step: what to add to the median."""
        shares = knot_shares(knots, leads)
        signals = _signals(self.pattern[frame.months(frame.targets), frame.hours(frame.targets)][None], hints)[0]
        size = ((shares @ self.sizes).T * signals).sum(axis=0) * _growth(np.maximum(leads, knots[-1]), knots[-1])
        result: Floats = (shares @ self.shapes).T * size
        return result


def _signals(pattern: Floats, hints: Floats) -> Floats:
    return np.concatenate([np.ones_like(pattern)[:, None], pattern[:, None], hints], axis=1)


def _persistence(errors: Floats, weights: Floats, leads_days: Floats) -> float:
    """The correlation between a forecast's errors after half a day and after a whole one, or 0 if it is negative."""
    pair = np.abs(leads_days - np.array([[0.5], [1]])).argmin(axis=1)
    products = (errors[pair] * weights[pair].min(axis=0)) @ errors[pair].T
    return max(float(products[0, 1] / np.sqrt(products[0, 0] * products[1, 1] + 1e-30)), 0)


def _growth(leads: Floats | float, measured_lead: float) -> Floats:
    """Beyond what was measured, errors are taken to grow with the fourth root of the lead."""
    growth: Floats = np.asarray((leads + 1) / (measured_lead + 1)) ** 0.25
    return growth


def _pattern(cells: Ints, sizes: Floats, known: np.ndarray) -> Floats:
    """A month's hours lean on the neighbouring months and on the whole year, the more so the less is known of them."""
    totals = np.bincount(cells[known], np.minimum(sizes[known], 8), 288).reshape(12, 24)
    trials = np.bincount(cells[known], minlength=288).reshape(12, 24)

    def blurred(table: np.ndarray) -> Floats:
        table = table + 0.5 * (np.roll(table, 1, axis=1) + np.roll(table, -1, axis=1))
        result: Floats = table + 0.7 * (np.roll(table, 1, axis=0) + np.roll(table, -1, axis=0))
        return result

    sums, counts = blurred(totals), blurred(trials)
    by_hour = (sums.sum(axis=0) + 200) / (counts.sum(axis=0) + 200)
    prior = 0.5 * counts.max() + 1
    pattern: Floats = (sums + prior * by_hour) / (counts + prior)
    return pattern


def _mix(signals: Floats, sizes: Floats, weights: Floats, mean: float, days: int) -> Floats:
    """A non-negative regression of the errors' sizes, on relative terms."""
    plain = np.zeros(len(signals))
    plain[1] = mean
    mix = plain
    for _ in range(2):
        scaled = np.vstack([signals, sizes]) / (mix @ signals)
        moments = (scaled * weights) @ scaled.T
        root = np.linalg.cholesky(moments + np.diag(moments.diagonal() * 1e-3 + 1e-12)).T
        trust = (1 - _LEAST_SHARE) * days / (days + 5)
        mix = trust * nnls(root[:, :-1], root[:, -1])[0] + (1 - trust) * plain
    return mix


def _shape(errors: Floats, weights: Floats, days: int) -> Floats:
    """Percentiles about the median. Where few days lie beyond a level, a Laplace distribution has a say."""
    laplace: Floats = -np.sign(FINE_SCORES) * np.log(1 - np.abs(2 * FINE_LEVELS - 1))
    if not len(errors):
        return laplace
    order = np.argsort(errors)
    found = np.interp(FINE_LEVELS * weights.sum(), np.cumsum(weights[order]) - weights[order] / 2, errors[order])
    beyond = np.minimum(FINE_LEVELS, 1 - FINE_LEVELS) * min(4 * days, len(errors))
    trust = beyond / (beyond + 2)
    return np.sort(trust * (found - found[_MEDIAN]) + (1 - trust) * laplace)
