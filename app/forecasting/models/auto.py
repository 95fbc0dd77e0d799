"""The first model that the history allows."""

from dataclasses import replace

from app.errors import InvalidInputError, NotEnoughHistoryError
from app.forecasting.catalog import load_model
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options, SarimaOptions
from app.forecasting.prediction import Prediction
from app.notices import Notice

CANDIDATES = (
    ("sarima", "sarima", SarimaOptions()),
    ("sarima", "sarima with a daily season", SarimaOptions(season="P1D")),
    ("day_before", "day_before", Options()),
    ("nominal", "nominal", Options()),
)


def fit(history: History, options: Options, steps: int) -> Fit:
    refusals: dict[str, str] = {}
    for name, label, candidate_options in CANDIDATES:
        try:
            found = load_model(name).fit(history, candidate_options, steps)
        except InvalidInputError as error:
            refusals.setdefault(name, str(error))
            continue
        if not refusals:
            return found
        notice = Notice("fallback", f"The forecast is that of {label}. {' '.join(refusals.values())}")
        return replace(found, fallback_from="sarima", warnings=(notice, *found.warnings))
    raise NotEnoughHistoryError(f"No model can forecast this series yet: even {refusals['day_before']}")


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return load_model(fit.model).predict(fit, history, steps)
