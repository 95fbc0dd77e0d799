"""The series' nominal value at every step: what planning assumes where nothing is measured."""

import numpy as np

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.repetition import error_shape


def fit(history: History, options: Options, steps: int) -> Fit:
    return Fit("nominal", {"nominal": _nominal(history)})


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    nominal = _nominal(history)
    errors = history.load[~np.isnan(history.load)] - nominal
    spread, scores = error_shape(errors)
    mean, std = np.full(steps, nominal), np.full(steps, spread)
    notice = Notice("uncalibrated_bands", "There are no readings to measure errors on, so the bands have no width.")
    return Prediction(mean, std, mean + scores[:, None] * std, () if len(errors) else (notice,))


def _nominal(history: History) -> float:
    if history.nominal is None:
        raise InvalidInputError("The model nominal needs the series' nominal value; set one, or choose another model.")
    return float(history.nominal)
