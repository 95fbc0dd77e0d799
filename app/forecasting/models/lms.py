"""A linear model on the nine inputs of Hayes and Prodanovic, adapted by normalised least mean squares."""

import numpy as np

from app.core.arrays import Floats
from app.core.times import DAY_S
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.requirements import require_readings
from app.forecasting.tabular import MOST_ROWS, PAST_LOAD, WEATHER_AND_TIME, tabular_method

STEP_SIZE = 0.02


def fit(history: History, options: Options, steps: int) -> Fit:
    require_readings("lms", history.load, 14 * DAY_S // history.step_s, history.step_s)
    return Fit("lms", {"step_size": STEP_SIZE}, {}, _METHOD.fit_with_and_without_weather(history, steps))


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return _METHOD.predict_with_the_weather_at_hand(fit.arrays, history, steps)


def adapt(inputs: Floats, targets: Floats) -> Floats:
    """The weights, with the bias last. A short history is passed through several times."""
    rows = np.column_stack([inputs, np.ones(len(inputs))])
    directions = STEP_SIZE * rows / (rows**2).sum(axis=1, keepdims=True)
    weights = np.zeros(rows.shape[1])
    for _ in range(max(MOST_ROWS // len(rows), 1)):
        for row, direction, target in zip(rows, directions, targets, strict=True):
            weights += (target - row @ weights) * direction
    return weights


_METHOD = tabular_method(
    "lms", WEATHER_AND_TIME + PAST_LOAD, adapt, lambda weights, rows: rows @ weights[:-1] + weights[-1]
)
