"""The one way into the models, and the checks that every answer passes."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

from app.core.errors import FeedercastError, InvalidInputError
from app.core.times import HOUR_S, WEEK_S, format_time
from app.forecasting.catalog import MODELS, load_joint_model, load_model
from app.forecasting.fit import Fit
from app.forecasting.group import GroupForecast
from app.forecasting.history import History
from app.forecasting.options import Estimator, Options, SarimaOptions
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import Prediction
from app.forecasting.screening.findings import data_warnings
from app.forecasting.screening.screen import screen

# Beyond this, sums of squares overflow.
LARGEST_LOAD = 1e100


def fit_model(name: str, history: History, options: Options, steps: int) -> Fit:
    model = load_model(name)
    check_input(history, steps)
    checked = MODELS[name].options.model_validate(options.model_dump())
    fit = model.fit(history, checked, steps)
    try:
        json.dumps([fit.parameters, fit.diagnostics], allow_nan=False)
    except ValueError as error:
        raise FeedercastError(f"The fit of {fit.model} is not finite and was withheld; try another model.") from error
    return with_past_errors(fit, history)


def with_past_errors(fit: Fit, history: History) -> Fit:
    return fit if fit.past_errors else replace(fit, past_errors=PastErrors.against_usual_shape(history))


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    check_input(history, steps)
    model = load_model(fit.fallback_from or fit.model)
    return check_prediction(fit.model, model.predict(fit, history, steps), history, steps)


def forecast_group(name: str, histories: Mapping[str, History], options: Options, steps: int) -> GroupForecast:
    """Each member is checked by itself, so that one failure stops no other."""
    group = load_joint_model(name).forecast_group(histories, options, steps)
    members = list(group.members)
    for index, (member, history) in enumerate(zip(group.members, histories.values(), strict=True)):
        if not isinstance(member, FeedercastError):
            try:
                members[index] = with_past_errors(member[0], history), check_prediction(name, member[1], history, steps)
            except FeedercastError as error:
                members[index] = error
    return replace(group, members=members)


def check_prediction(model: str, prediction: Prediction, history: History, steps: int) -> Prediction:
    mean, std, quantiles = prediction.mean, prediction.std, prediction.quantiles
    if not (
        mean.shape == std.shape == (steps,)
        and quantiles.shape == (len(prediction.scores), steps)
        and all(np.isfinite(values).all() for values in (mean, std, quantiles))
        and (std >= 0).all()
        and (quantiles[1:] >= quantiles[:-1]).all()
    ):
        raise FeedercastError(
            f"The forecast of {model} is not finite and ordered, and was withheld; try another model."
        )
    said = {notice.code for notice in prediction.warnings}
    of_data = tuple(notice for notice in data_warnings(history) if notice.code not in said)
    return replace(prediction, warnings=prediction.warnings + of_data)


def warm_up() -> None:
    """Compile or load every kernel, so that no request waits for one."""
    hours = np.arange(4 * WEEK_S // HOUR_S)
    load = 10 + np.sin(hours * 2 * np.pi / 24) + np.random.default_rng(0).normal(0, 0.1, len(hours))
    history = screen(History(load, origin_s=8 * WEEK_S, step_s=HOUR_S, nominal=12.0))
    # Weather, and steps shorter than an hour, have kernels of their own.
    wave = np.sin(np.arange(4 * len(hours) + 24) * 2 * np.pi / 96)
    weather = {"temperature_c": 10 - 5 * wave, "irradiance_wm2": 300 * wave.clip(0)}
    heated = screen(History(load.repeat(4), origin_s=8 * WEEK_S, step_s=HOUR_S // 4, weather=weather))
    runs = [(name, history, spec.options()) for name, spec in MODELS.items() if not spec.is_joint]
    runs += [(name, heated, options) for name, _, options in runs if name == "auto"]
    runs += [("sarima", history, SarimaOptions(estimator=it, season="P1D")) for it in get_args(Estimator)]
    for name, known, options in runs:
        predict(fit_model(name, known, options, 24), known, 24)
    for name in (name for name, spec in MODELS.items() if spec.is_joint):
        load_joint_model(name)
    import_module("app.forecasting.weather_errors.warming").warm_up_weather_errors()
    threadpool_limits(1)  # last, because it reaches only the libraries that are loaded


def check_input(history: History, steps: int) -> None:
    if steps < 1:
        raise InvalidInputError("The horizon is shorter than one step; ask for at least the series' resolution.")
    too_large = np.abs(history.load) > LARGEST_LOAD
    if too_large.any():
        time = format_time(history.start_s + int(too_large.argmax()) * history.step_s)
        raise InvalidInputError(f"The reading at {time} is too large to be a load; correct or delete it.")
