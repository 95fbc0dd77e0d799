"""Bands from the percentiles of held-out errors, sized by lead, hour and month, and by the errors of the last days."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from app.arrays import Floats, Ints
from app.forecasting.prediction import LEVELS, SCORES
from app.forecasting.regression.frame import Frame, before_origins, means_at, or_else, trailing_mean
from app.forecasting.regression.trials import Trials, at_leads, is_measured

_MEDIAN = len(LEVELS) // 2
_MARGIN = 1.05  # held-out days lie among the fitted ones; the days to come do not
_MARGIN_PER_DAY = 0.025
_SHORT_HISTORY_DAYS = 2.5
_RECENT_DAYS = 14
_LEAST_SHARE = 0.15
_LEAST_WIDENING = 1.1


@dataclass(frozen=True)
class Bands:
    sizes: Floats  # knot x signal: the mean absolute error is this mix of the signals
    pattern: Floats  # month x hour: the relative size of errors
    shapes: Floats  # knot x (LEVELS, then mean and deviation), in mean absolute errors
    reach: Floats  # one value: the longest lead at which errors were measured

    @classmethod
    def fit(cls, frame: Frame, trials: Trials, errors: Floats, weights: Floats, recent: Floats) -> "Bands":
        """`errors` and `weights` are knot x origin, and `recent` is from `recent_errors`."""
        sizes, measured = np.abs(errors), is_measured(weights)
        means = (sizes * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
        cells = frame.months(trials.targets) * 24 + frame.hours(trials.targets)
        pattern = _pattern(cells, sizes / (means[:, None] + 1e-12), weights > 0)
        signals = _signals(pattern.ravel()[cells], recent)
        days = len(np.unique(trials.origins // frame.per_day))
        margins = (_MARGIN + _MARGIN_PER_DAY * trials.knots / frame.per_day) * (1 + _SHORT_HISTORY_DAYS / days)

        mixes, shapes = np.zeros(signals.shape[:2]), np.tile(_shape(np.empty(0), 1), (len(sizes), 1))
        mixes[:, 0] = np.sqrt(2) * np.nanstd(frame.load)
        reach = 0.0
        for knot, lead in enumerate(trials.knots):
            if measured[knot]:
                kept = weights[knot] > 0
                own = signals[knot][:, kept]
                if means[knot] > 0:
                    mix = _mix(own, np.minimum(sizes[knot, kept], 10 * means[knot]), means[knot], days)
                    shapes[knot] = _shape(errors[knot, kept] / (mix @ own), days)
                mixes[knot], reach = mix * margins[knot] if means[knot] > 0 else 0, lead
            elif measured[:knot].any():
                mixes[knot], shapes[knot] = mixes[knot - 1] * _growth(lead, trials.knots[knot - 1]), shapes[knot - 1]
        return cls(mixes, pattern, shapes, np.array([reach]))

    def to_arrays(self, prefix: str) -> dict[str, Floats]:
        return {f"{prefix}_{name}": values for name, values in vars(self).items()}

    def around(self, frame: Frame, knots: Floats, leads: Ints, recent: Floats) -> Floats:
        """(LEVELS, then mean and deviation) x step: what to add to the median."""
        pattern = self.pattern[frame.months(frame.targets), frame.hours(frame.targets)]
        signals = _signals(pattern[None], recent)[0]
        size = (at_leads(self.sizes, knots, frame.per_day, leads).T * signals).sum(axis=0)
        size *= _growth(np.maximum(leads, knots[-1]), knots[-1])
        result: Floats = at_leads(self.shapes, knots, frame.per_day, leads).T * size
        return result


def at_least_as_wide(blind: Floats, informed: Floats) -> Floats:
    """Two results of `Bands.around`: the one without weather, stretched to be a little wider than the other."""
    blind_width, width = (around[len(LEVELS) - 4] - around[3] for around in (blind, informed))
    return np.where(blind_width > 0, blind * np.maximum(_LEAST_WIDENING * width / (blind_width + 1e-100), 1), informed)


def recent_errors(errors: Floats, per_day: int, origins: Ints, leads: Ints, usual: float) -> Floats:
    """Knot x signal x origin: the size of the errors before each origin, lately and at the target's time of day."""
    errors, ends = before_origins(errors, origins, _RECENT_DAYS * per_day + 2)
    sizes = np.abs(errors)

    def lately(values: Floats, steps: int) -> Floats:
        return or_else(means_at(values, ends - 1, steps, 1), usual)

    hourly = trailing_mean(sizes, max(per_day // 24, 1))
    by_target = or_else(means_at(hourly, ends - per_day + leads % per_day, _RECENT_DAYS, per_day), usual)
    relative = by_target / (lately(sizes, _RECENT_DAYS * per_day) + 1e-3 * usual + 1e-12)
    jumps = lately(np.abs(np.diff(errors, prepend=np.nan)), max(per_day // 8, 2))
    signals = by_target, lately(sizes, per_day) * relative, lately(sizes, max(per_day // 12, 1)), jumps
    return np.stack(np.broadcast_arrays(*signals), axis=1)


def _signals(pattern: Floats, recent: Floats) -> Floats:
    return np.concatenate([np.ones_like(pattern)[:, None], pattern[:, None], recent], axis=1)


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


def _mix(signals: Floats, sizes: Floats, mean: float, days: int) -> Floats:
    """A non-negative regression of the errors' sizes, on relative terms."""
    plain = np.zeros(len(signals))
    plain[1] = mean
    mix = plain
    for _ in range(2):
        scaled = np.vstack([signals, sizes]) / (mix @ signals)
        moments = scaled @ scaled.T
        root = np.linalg.cholesky(moments + np.diag(moments.diagonal() * 1e-3 + 1e-12)).T
        trust = (1 - _LEAST_SHARE) * days / (days + 5)
        mix = trust * nnls(root[:, :-1], root[:, -1])[0] + (1 - trust) * plain
    return mix


def _shape(errors: Floats, days: int) -> Floats:
    """Percentiles about the median. Where few days lie beyond a level, a Laplace distribution has a say."""
    laplace = -np.sign(SCORES) * np.log(1 - np.abs(2 * LEVELS - 1))
    if not len(errors):
        return np.append(laplace, [0, np.sqrt(2)])
    ordered = np.sort(errors)
    found = np.interp(LEVELS * (len(errors) - 1), np.arange(len(errors)), ordered)
    centred = np.clip(errors, found[0], found[-1]) - found[_MEDIAN]
    skew = np.clip(errors, found[2], found[-3]).mean() - found[_MEDIAN]  # spikes must not move the mean
    beyond = np.minimum(LEVELS, 1 - LEVELS) * min(4 * days, len(errors))
    trust = beyond / (beyond + 2)
    quantiles = np.sort(trust * (found - found[_MEDIAN]) + (1 - trust) * laplace)
    return np.append(quantiles, [skew * trust[_MEDIAN], centred.std()])
