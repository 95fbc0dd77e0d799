"""ARIMA(p, d, q) as in GERAD report G-2021-68: the fit chooses the order, and each forecast renews the coefficients."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.core.times import DAY_S, format_time
from app.forecasting.adequacy import residual_diagnostics
from app.forecasting.arma import search
from app.forecasting.arma.likelihood import Estimate, maximise
from app.forecasting.arma.process import Order, Outlook, Process
from app.forecasting.arma.sample import Sample
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import ArimaOptions
from app.forecasting.prediction import Prediction
from app.forecasting.requirements import require_readings
from app.forecasting.statistics import acf

FEWEST_READINGS = 48
READINGS_PER_COEFFICIENT = 5
DRIFT_RATIO = 2  # of the shocks' standard deviation now to that at the fit, either way


def fit(history: History, options: ArimaOptions, steps: int) -> Fit:
    needed = _readings_needed(options)
    require_readings("arima", history.load, needed, history.step_s)
    temperature_c = _temperature_c(history, 0) if options.temperature else None
    if temperature_c is not None and (count := _paired(history, temperature_c)) < needed:
        raise (NotEnoughHistoryError if count else InvalidInputError)(
            f"arima with the option temperature needs {needed} readings with a temperature, and has {count}. "
            "Link the series to a weather station and send its temperature_c, or leave the option out."
        )
    estimate, diagnostics = _choose(history.load, temperature_c, options, steps)
    sample, (p, _, q) = estimate.sample, estimate.process.order
    if sample.varies:
        errors = estimate.standard_errors()
        diagnostics["standard_errors"] = {"phi": errors[:p].tolist(), "theta": errors[p : p + q].tolist()}
        if options.temperature:
            diagnostics["standard_errors"]["load_per_degree_c"] = errors[-1] * sample.scale / sample.regressor_scale
        diagnostics |= {"log_likelihood": estimate.log_likelihood, "residuals": sample.count}
        shocks = estimate.run_filter()[0]
        diagnostics |= residual_diagnostics(shocks, sample.known, DAY_S // history.step_s, p + q)
    return Fit(
        "arima",
        _parameters(estimate, options.temperature),
        {"options": options.model_dump(mode="json"), **diagnostics},
        {"partials": estimate.process.partials},
    )


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    return predict_with_sums(fit, history, steps)[0]


def predict_with_sums(fit: Fit, history: History, steps: int) -> tuple[Prediction, Floats]:
    """The forecast, and the standard error of the sum of its first 1, 2, ... steps."""
    options = ArimaOptions.model_validate(fit.diagnostics["options"])
    needed = _readings_needed(options)
    require_readings("arima", history.load, needed, history.step_s)
    if not options.temperature:
        prediction, outlook = _renew(fit, history, None, options, steps)
        return prediction, outlook.sum_std

    temperature_c = _temperature_c(history, steps)
    last_reading = np.flatnonzero(~np.isnan(history.load))[-1]
    if _paired(history, temperature_c) < needed or np.isnan(temperature_c[last_reading]):
        prediction, outlook = _renew(fit, history, None, options, steps)
        detail = "The latest readings have no temperature, so the forecast does without it; its bands allow for that."
        notices = (*prediction.warnings, Notice("weather_missing", detail))
        return replace(prediction, warnings=notices), outlook.sum_std

    prediction, outlook = _renew(fit, history, temperature_c, options, steps)
    missing = np.isnan(temperature_c[-steps:])
    if not missing.any():
        return prediction, outlook.sum_std
    blind = _renew(fit, history, None, options, steps)[1]
    # Without the temperature, the error is at least that with it plus the effect of its usual change by then.
    past_c = temperature_c[:-steps]
    change_c = np.nanstd(past_c) * np.sqrt(2 * np.maximum.accumulate(np.maximum(1 - acf(past_c, steps)[1:], 0)))
    weather_std = missing * change_c * abs(prediction.diagnostics["current_parameters"]["load_per_degree_c"])
    std = np.maximum(np.hypot(outlook.std, weather_std), missing * blind.std)
    sum_std = np.maximum(np.hypot(outlook.sum_std, weather_std.cumsum()), missing.cumprod() * blind.sum_std)
    detail = (
        f"The temperature is unknown for {np.count_nonzero(missing)} of {steps} steps, first at "
        f"{format_time(history.origin_s + int(missing.argmax()) * history.step_s)}; "
        "they are forecast without it, with wider bands."
    )
    notices = (*prediction.warnings, Notice("weather_missing", detail))
    widened = Prediction.gaussian(np.where(missing, blind.mean, outlook.mean), std, notices)
    return replace(widened, diagnostics=prediction.diagnostics, wants_refit=prediction.wants_refit), sum_std


def _renew(
    fit: Fit, history: History, temperature_c: Floats | None, options: ArimaOptions, steps: int
) -> tuple[Prediction, Outlook]:
    """Estimate the stored order on this history, and choose another if that fails."""
    stored = Process(Order(*fit.parameters["order"]), np.array(fit.arrays["partials"], dtype=np.float64))
    estimate = maximise(Sample(history.load, stored.order.d, temperature_c, steps), stored)
    notices = []
    diverged = not estimate.converged
    if diverged:
        detail = f"The likelihood did not converge from the stored ARIMA{tuple(stored.order)}; it was fitted anew."
        notices.append(Notice("estimator_diverged", detail))
    if diverged or (fit.parameters["sigma2"] == 0 and estimate.sample.varies):
        estimate = _choose(history.load, temperature_c, options, steps, ahead=steps)[0]
    if not estimate.sample.varies:
        notices.append(Notice("no_variation", "The history does not vary, so the bands have no width."))
    parameters = _parameters(estimate, temperature_c is not None)
    low, high = sorted([parameters["sigma2"], fit.parameters["sigma2"]])
    drifted = high > DRIFT_RATIO**2 * low and options.temperature == (temperature_c is not None)
    outlook = estimate.outlook()
    prediction = Prediction.gaussian(outlook.mean, outlook.std, tuple(notices))
    return replace(prediction, diagnostics={"current_parameters": parameters}, wants_refit=diverged or drifted), outlook


def _choose(
    load: Floats, temperature_c: Floats | None, options: ArimaOptions, steps: int, ahead: int = 0
) -> tuple[Estimate, dict[str, Any]]:
    if options.order is not None:
        p, d, q = options.order
        estimate = search.fit_order(Sample(load, d, temperature_c, ahead), p, q)
        if not estimate.converged:
            raise InvalidInputError(
                f"The likelihood of ARIMA{options.order} does not converge on this history; "
                "choose a lower order, or leave the order out."
            )
        return estimate, {}
    d, tests = search.choose_differences(load)
    limits = search.order_limits(np.diff(load, d)) if options.search == "reduced" else (search.ORDER_LIMIT,) * 2
    candidates = search.fit_grid(Sample(load, d, temperature_c, ahead), *limits)
    estimate = search.best_of(candidates, partial(search.horizon_mse, steps=steps))
    return estimate, {
        "adf": [{"d": differences, **asdict(test)} for differences, test in enumerate(tests)],
        "search": {
            "p_max": limits[0],
            "q_max": limits[1],
            "orders_tried": len(candidates),
            "horizon_mse": search.horizon_mse(estimate, steps) * estimate.sample.scale**2,
        },
    }


def _parameters(estimate: Estimate, with_temperature: bool) -> dict[str, Any]:
    sample, process = estimate.sample, estimate.process
    shocks = estimate.run_filter()[0]
    parameters: dict[str, Any] = {
        "order": list(process.order),
        "phi": process.phi.tolist(),
        "theta": process.theta.tolist(),
        "sigma2": float(shocks @ shocks) / sample.count * sample.scale**2,
    }
    per_degree = float(estimate.slopes[-1]) * sample.scale / sample.regressor_scale if with_temperature else 0.0
    if with_temperature:
        parameters["load_per_degree_c"] = per_degree
    if sample.d == 0:
        level = float(sample.baseline[0] + estimate.slopes[0] * sample.scale)
        parameters["level"] = level - per_degree * sample.regressor_level
    return parameters


def _readings_needed(options: ArimaOptions) -> int:
    return max(FEWEST_READINGS, READINGS_PER_COEFFICIENT * sum(options.order or ()))


def _temperature_c(history: History, steps: int) -> Floats:
    temperature_c = np.full(len(history.load) + steps, np.nan)
    given = history.weather.get("temperature_c", np.empty(0))[: len(temperature_c)]
    temperature_c[: len(given)] = given
    return temperature_c


def _paired(history: History, temperature_c: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(history.load + temperature_c[: len(history.load)])))
