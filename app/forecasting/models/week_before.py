"""The same local time on the last day with the same weekday."""

from app.forecasting.calendar import weekdays
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.repetition import fit_repetition, predict_repetition


def fit(history: History, options: Options, steps: int) -> Fit:
    return fit_repetition("week_before", history, weekdays, days_needed=7)


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return predict_repetition(fit, history, steps, weekdays)
