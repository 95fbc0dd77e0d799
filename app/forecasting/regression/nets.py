"""The member that is a neural net: the mean of three, each of which is trained without a third of the periods."""

import numpy as np

from app.core.arrays import Flags, Floats
from app.forecasting.regression.mlp import run_mlp, train_mlp
from app.forecasting.regression.periods import Periods
from app.forecasting.regression.trials import spread_evenly

HIDDEN = 10
_NETS = 3
_ROWS = 3000
_ITERATIONS = 10
_DECAY = 1.0


def fit_nets(values: Floats, load: Floats, usable: Flags, periods: Periods, half_life_days: float) -> list[Floats]:
    """For each of the periods' fits, net x weight. A net for each would cost too much, so these see later days too.

    `values` is slot x day x column; `load` and `usable` are slot x day.
    """
    rows, days = _rows(values), np.tile(np.arange(load.shape[1]), len(load))
    recency = periods.weights(half_life_days)[-1]
    period = np.minimum(np.searchsorted(periods.edges, days, side="right"), len(recency)) - 1
    nets = []
    for fold in range(_NETS):
        others = usable.ravel() & (period % _NETS != fold)
        chosen = spread_evenly(np.flatnonzero(others if others.any() else usable), _ROWS, fold)
        settings = {"decay": _DECAY, "iterations": _ITERATIONS, "row_weights": recency[period[chosen]]}
        nets.append(train_mlp(rows[chosen], load.ravel()[chosen], HIDDEN, skip=True, seed=fold, **settings))
    return [nets[index % _NETS][None] for index in range(periods.first_replayed, len(recency))] + [np.array(nets)]


def run_nets(nets: Floats, values: Floats) -> Floats:
    """Slot x day."""
    rows = _rows(values)
    mean: Floats = np.mean([run_mlp(net, rows, HIDDEN, skip=True) for net in nets], axis=0)
    return mean.reshape(values.shape[:2])


def slopes_of_nets(nets: Floats, values: Floats) -> Floats:
    """Slot x column: the output's slopes about each slot's mean inputs."""
    size, step = values.shape[2], 0.1
    moved = values.mean(axis=1, keepdims=True) + step * np.vstack([np.eye(size), -np.eye(size)])
    outputs = run_nets(nets, moved)
    return (outputs[:, :size] - outputs[:, size:]) / (2 * step)


def _rows(values: Floats) -> Floats:
    slots, days, _ = values.shape
    angle = 2 * np.pi * np.repeat(np.arange(slots), days) / slots
    clock = [wave(n * angle) for n in (1, 2) for wave in (np.sin, np.cos)]
    return np.column_stack([values.reshape(slots * days, -1), *clock])
