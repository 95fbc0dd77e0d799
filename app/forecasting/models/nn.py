"""A net on weather and time alone: the NARX of Hayes and Prodanovic without its past load."""

from functools import partial

from app.core.times import DAY_S
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.regression.mlp import run_mlp, train_mlp
from app.forecasting.requirements import require_readings
from app.forecasting.tabular import WEATHER_AND_TIME, tabular_method

HIDDEN_UNITS = 10


def fit(history: History, options: Options, steps: int) -> Fit:
    require_readings("nn", history.load, 10 * DAY_S // history.step_s, history.step_s)
    return Fit("nn", {"hidden_units": HIDDEN_UNITS}, {}, _METHOD.fit_with_and_without_weather(history, steps))


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return _METHOD.predict_with_the_weather_at_hand(fit.arrays, history, steps)


_METHOD = tabular_method(
    "nn",
    WEATHER_AND_TIME,
    partial(train_mlp, hidden=HIDDEN_UNITS, skip=False, seed=0, decay=0.03, iterations=40),
    partial(run_mlp, hidden=HIDDEN_UNITS, skip=False),
)
