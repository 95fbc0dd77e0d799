"""The models by name. Each is the module of that name in `models`, loaded on first use."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, cast

from app.errors import InvalidInputError
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import Options, SarimaOptions
from app.forecasting.prediction import Prediction
from app.times import DAY_S


class Model(Protocol):
    def fit(self, history: History, options: Any, steps: int) -> Fit:
        """Learn from the history, for horizons of up to `steps`."""

    def predict(self, fit: Fit, history: History, steps: int) -> Prediction:
        """Forecast from the history's origin, which may be later than the one that the fit had."""


@dataclass(frozen=True)
class ModelSpec:
    summary: str
    options: type[Options] = Options
    history_s: int = 112 * DAY_S  # the window, unless the request names another
    refit_after_s: int = DAY_S


MODELS: dict[str, ModelSpec] = {
    "auto": ModelSpec("The seasonal ARIMA where the history allows it, else a baseline; says which one answered."),
    "sarima": ModelSpec("Seasonal ARIMA (0,1,1)x(0,1,1) on the local clock.", SarimaOptions),
    "day_before": ModelSpec("The last day of the same type: workday, Saturday or Sunday."),
    "week_before": ModelSpec("The same local time a week earlier."),
    "nominal": ModelSpec("The series' nominal value at every step."),
}


def load_model(name: str) -> Model:
    if name not in MODELS:
        raise InvalidInputError(f"There is no model {name[:40]!r}; choose one of {', '.join(MODELS)}.")
    return cast(Model, import_module(f"app.forecasting.models.{name}"))
