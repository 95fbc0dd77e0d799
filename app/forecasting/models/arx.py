"""Linear autoregression with the calendar and the weather as further inputs: one for each time of day."""

from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.regression.fitting import FEWEST_DAYS, fit_recipe, require_days
from app.forecasting.regression.forecasting import forecast


def fit(history: History, options: Options, steps: int) -> Fit:
    require_days("arx", history, FEWEST_DAYS)
    return fit_recipe("arx", ("arx",), history, steps)


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return forecast(fit, history, steps)
