"""The regressions that a forecast blends. Each gives one value for each slot, whatever the origin."""

from dataclasses import dataclass

import numpy as np

from app.arrays import Flags, Floats, Ints
from app.forecasting.regression.frame import Frame, or_else
from app.forecasting.regression.inputs import WEATHER_SCALES, YEAR_DAYS, Column
from app.forecasting.regression.network import run_network, train_network
from app.forecasting.regression.ridge import fit_ridge, run_ridge

HIDDEN = 10
_NETWORKS = 3
_NETWORK_ROWS = 3000
_ITERATIONS = 10
_DECAY = 1.0
_RIDGE_FOLDS = 5
_HALF_LIFE_DAYS = 60
_NETWORK_HALF_LIFE_DAYS = 150
_OLD_WEIGHT = 0.03
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Member:
    is_network: bool
    lagged: bool  # sees load a day old, and so reaches only a day ahead
    weather: bool = True

    def select(self, columns: list[Column]) -> list[Column]:
        return [
            column
            for column in columns
            if (column.network if self.is_network else column.ridge)
            and (self.lagged or not column.lagged)
            and (self.weather or column.driver not in WEATHER_SCALES)
        ]

    def fit(self, frame: Frame, inputs: Floats, usable: Flags) -> tuple[Floats, Floats]:
        """The coefficients, and a table of forecasts that were made without the days that they are for."""
        load = frame.load_table()
        usable = usable & ~np.isnan(load)
        if self.lagged:
            usable[0] = False
        ages = np.maximum((frame.end - 1) // frame.per_day - np.arange(len(load)), 0)
        folds = folds_of(usable, _NETWORKS if self.is_network else _RIDGE_FOLDS)
        if self.is_network:
            return _fit_networks(inputs, load, usable, _recency(ages, _NETWORK_HALF_LIFE_DAYS), folds)
        weights = usable.T * _recency(ages, _HALF_LIFE_DAYS)
        coefficients, held_out = fit_ridge(inputs.transpose(2, 1, 0), or_else(load, 0).T, weights, folds)
        return coefficients, held_out.T

    def run(self, coefficients: Floats, inputs: Floats) -> Floats:
        if not self.is_network:
            return run_ridge(coefficients, inputs.transpose(2, 1, 0)).T
        rows = inputs.reshape(len(inputs), -1).T
        outputs = [run_network(weights, rows, HIDDEN, skip=True) for weights in coefficients]
        mean: Floats = np.mean(outputs, axis=0).reshape(inputs.shape[1:])
        return mean


MEMBERS = {
    "arx": Member(is_network=False, lagged=True),
    "narx": Member(is_network=True, lagged=True),
    "regression": Member(is_network=False, lagged=False),
    "network": Member(is_network=True, lagged=False),
    "profile": Member(is_network=False, lagged=False, weather=False),
}


def stack(frame: Frame, columns: list[Column]) -> Floats:
    """Input x day x slot."""
    inputs = np.empty((len(columns), *frame.utc_hours.shape))
    for table, column in zip(inputs, columns, strict=True):
        table[:] = column.values
    return inputs


def spread_evenly(candidates: Ints, count: int, shift: int = 0) -> Ints:
    """At most `count` of the candidates, in order, and in step with no time of day."""
    if len(candidates) <= count:
        return candidates
    order = np.arange(count)
    chosen: Ints = candidates[((order + (order + shift) * _GOLDEN % 1) * len(candidates) / count).astype(np.int64)]
    return chosen


def _recency(ages_days: Ints, half_life_days: float) -> Floats:
    """Recent days count most, and then the coming weeks of earlier years."""
    from_anniversary = (ages_days + 10 + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
    weights: Floats = 0.5 ** (ages_days / half_life_days) + _OLD_WEIGHT
    return weights + 0.3 * (ages_days > YEAR_DAYS / 2) * 0.5 ** (np.abs(from_anniversary) / 30)


def folds_of(usable: Flags, count: int) -> Ints:
    """Runs of days, since neighbouring days share their errors and would flatter a fit. `usable` is day x slot."""
    has_data = np.count_nonzero(usable, axis=1) > 0
    run_days = int(np.clip(has_data.sum() // 12, 1, 5))
    folds: Ints = np.cumsum(has_data[::-1])[::-1] // run_days % count
    return folds


def _fit_networks(inputs: Floats, load: Floats, usable: Flags, recency: Floats, folds: Ints) -> tuple[Floats, Floats]:
    rows, targets = inputs.reshape(len(inputs), -1).T, load.ravel()
    networks, held_out = [], np.empty_like(load)
    for fold in range(_NETWORKS):
        own = folds == fold
        chosen = spread_evenly(np.flatnonzero(usable & ~own[:, None]), _NETWORK_ROWS, fold)
        weights = train_network(
            rows[chosen],
            targets[chosen],
            HIDDEN,
            skip=True,
            seed=fold,
            decay=_DECAY,
            iterations=_ITERATIONS,
            row_weights=recency[chosen // load.shape[1]],
        )
        unseen = inputs[:, own].reshape(len(inputs), -1).T
        held_out[own] = run_network(weights, unseen, HIDDEN, skip=True).reshape(-1, load.shape[1])
        networks.append(weights)
    return np.array(networks), held_out
