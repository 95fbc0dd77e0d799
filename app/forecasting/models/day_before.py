"""The same local time on the last day of the same type."""

from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.repetition import fit_repetition, predict_repetition


def fit(history: History, options: Options, steps: int) -> Fit:
    return fit_repetition("day_before", history, history.calendar.day_types, days_needed=1)


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return predict_repetition(fit, history, steps, history.calendar.day_types)
