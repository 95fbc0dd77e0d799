"""A blend of regressions, weighted by their errors at each lead; a baseline where history is short."""

from dataclasses import replace

import numpy as np

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.forecasting.catalog import load_model
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options
from app.forecasting.prediction import Prediction
from app.forecasting.regression.fitting import FEWEST_DAYS, fit_recipe, require_days
from app.forecasting.regression.forecasting import forecast
from app.forecasting.regression.tails import keeping_its_sign

RECIPE = ("arx", "arx_long", "regression", "changes", "adaptive", "profile")
BASELINES = ("day_before", "nominal")


def fit(history: History, options: Options, steps: int) -> Fit:
    try:
        require_days("auto", history, FEWEST_DAYS)
    except NotEnoughHistoryError as error:
        return _fall_back(history, steps, str(error))
    return fit_recipe("auto", RECIPE, history, steps)


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    if not fit.fallback_from:
        return forecast(fit, history, steps)
    baseline = load_model(fit.model).predict(fit, history, steps)
    # A nominal value tells the load's sign too, and may be all that does.
    return replace(baseline, quantiles=keeping_its_sign(baseline.quantiles, np.append(history.load, baseline.mean)))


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
