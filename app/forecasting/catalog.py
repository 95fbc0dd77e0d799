"""The models by name. Each is the module of that name in `models`, loaded on first use."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any, Protocol, cast

from app.core.errors import InvalidInputError
from app.core.times import DAY_S, WEEK_S
from app.forecasting.fit import Fit
from app.forecasting.group import GroupForecast
from app.forecasting.history import History
from app.forecasting.options import (
    ArimaOptions,
    NarxOptions,
    Options,
    PcaOptions,
    SarimaOptions,
    TrendOptions,
    VarOptions,
)
from app.forecasting.prediction import Prediction


class Model(Protocol):
    def fit(self, history: History, options: Any, steps: int) -> Fit:
        """Learn from the history, for horizons of up to `steps`."""

    def predict(self, fit: Fit, history: History, steps: int) -> Prediction:
        """Forecast from the history's origin, which may be later than the one that the fit had."""


class JointModel(Protocol):
    def forecast_group(self, histories: Mapping[str, History], options: Any, steps: int) -> GroupForecast:
        """Fit and forecast several series with one grid and origin together."""


@dataclass(frozen=True)
class ModelSpec:
    summary: str
    options: type[Options] = Options
    history_s: int = 112 * DAY_S  # the window, unless the request names another
    refit_after_s: int = DAY_S
    is_joint: bool = False  # a JointModel, for batches only


YEAR_S = 365 * DAY_S


MODELS: dict[str, ModelSpec] = {
    "auto": ModelSpec("A blend of regressions, weighted by their errors at each lead.", Options, 2 * YEAR_S, WEEK_S),
    "sarima": ModelSpec("Seasonal ARIMA (0,1,1)x(0,1,1) on the local clock.", SarimaOptions),
    "arima": ModelSpec("ARIMA by maximum likelihood, with a search for its order.", ArimaOptions, WEEK_S, WEEK_S),
    "arx": ModelSpec("A ridge regression on past load, calendar and weather.", Options, YEAR_S, WEEK_S),
    "narx": ModelSpec("A small neural net on past load, calendar and weather.", NarxOptions, YEAR_S, WEEK_S),
    "nn": ModelSpec("A small neural net on calendar and weather alone.", Options, YEAR_S, WEEK_S),
    "lms": ModelSpec("A linear model, adapted by least mean squares.", Options, YEAR_S, WEEK_S),
    "trend": ModelSpec("A next-step net on the trend of the last two weeks.", TrendOptions, YEAR_S, WEEK_S),
    "pca": ModelSpec("An ARMA for each principal component of a group.", PcaOptions, is_joint=True),
    "var": ModelSpec("A vector autoregression of a group.", VarOptions, is_joint=True),
    "day_before": ModelSpec("The last day of the same type: workday, Saturday or Sunday."),
    "week_before": ModelSpec("The same local time a week earlier."),
    "nominal": ModelSpec("The series' nominal value at every step."),
}


def load_model(name: str) -> Model:
    return cast(Model, _module(name))


def load_joint_model(name: str) -> JointModel:
    return cast(JointModel, _module(name))


def _module(name: str) -> ModuleType:
    if name not in MODELS:
        raise InvalidInputError(f"There is no model {name[:40]!r}; choose one of {', '.join(MODELS)}.")
    return import_module(f"app.forecasting.models.{name}")
