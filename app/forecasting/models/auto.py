"""A blend of regressions and networks, weighted by held-out error at each lead; a baseline where history is short."""

from dataclasses import replace

import numpy as np

from app.errors import InvalidInputError, NotEnoughHistoryError
from app.forecasting.catalog import load_model
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.regression.fitting import FEWEST_DAYS, NETWORK_DAYS, Recipe, fit_recipe, require_days
from app.forecasting.regression.forecasting import forecast
from app.notices import Notice
from app.times import DAY_S

LINEAR = Recipe(near=("arx", "regression", "profile"), far=("regression", "profile"))
DAY_AHEAD = Recipe(near=(*LINEAR.near, "narx"), far=LINEAR.far)
DAYS_AHEAD = Recipe(near=(*DAY_AHEAD.near, "network"), far=(*LINEAR.far, "network"))
BASELINES = ("day_before", "nominal")


def fit(history: History, options: Options, steps: int) -> Fit:
    try:
        require_days("auto", history, FEWEST_DAYS)
    except NotEnoughHistoryError as error:
        return _fall_back(history, steps, str(error))
    if np.count_nonzero(~np.isnan(history.load)) * history.step_s < NETWORK_DAYS * DAY_S:
        return fit_recipe("auto", LINEAR, history, steps)
    return fit_recipe("auto", DAYS_AHEAD if steps * history.step_s > DAY_S else DAY_AHEAD, history, steps)


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return forecast(fit, history, steps)


def _fall_back(history: History, steps: int, reason: str) -> Fit:
    refusals = []
    for name in BASELINES:
        try:
            found = load_model(name).fit(history, Options(), steps)
        except InvalidInputError as error:
            refusals.append(str(error))
            continue
        notice = Notice("fallback", f"The forecast is that of {name}, because {reason}")
        return replace(found, fallback_from="auto", warnings=(notice, *found.warnings))
    raise NotEnoughHistoryError(f"No model can forecast this series yet: even {refusals[0]}")
