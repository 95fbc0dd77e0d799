"""Seasonal ARIMA (0,1,1)x(0,1,1) on the local clock, after López, Rider and Wu."""

from collections.abc import Callable
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.core.times import WEEK_S, format_duration, parse_duration_s
from app.forecasting.adequacy import residual_diagnostics
from app.forecasting.clock import LocalClock
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import SarimaOptions
from app.forecasting.prediction import Prediction
from app.forecasting.requirements import require_readings
from app.forecasting.seasonal_arima import bands, estimators
from app.forecasting.seasonal_arima.estimators import DivergedError, Estimate
from app.forecasting.seasonal_arima.window import Window, usable_span

ESTIMATORS: dict[str, Callable[[Window], Estimate]] = {  # in the order in which they stand in for each other
    "mle": estimators.mle,
    "least_squares": estimators.least_squares,
    "moments": estimators.moments,
    "bayesian": estimators.bayesian,
}
FEWEST_ERRORS = 16


def fit(history: History, options: SarimaOptions, steps: int) -> Fit:
    season = _season_steps(options.season, history.step_s)
    if options.posterior_grid and options.estimator != "bayesian":
        raise InvalidInputError("The option posterior_grid needs the estimator bayesian; set that, or leave it out.")
    label = _label(season, history.step_s)
    load, _ = _local_load(history, LocalClock.of(history), season)
    # Θ shows only in the third season.
    require_readings(label, load, 2 * season + max(season // 2, FEWEST_ERRORS), history.step_s)
    window = Window(load, season)
    if window.count < FEWEST_ERRORS:
        raise NotEnoughHistoryError(
            f"{label} needs {FEWEST_ERRORS} readings at times of the season that it has seen before, "
            f"and has {window.count}. Send more history, or choose a shorter season."
        )

    repeats_exactly = window.filter(0, 0)[0] <= window.count * (1e-13 * np.nanmax(np.abs(load))) ** 2
    if repeats_exactly:
        estimate = Estimate(0.0, 0.0, {"estimator": options.estimator, "diverged": []}, sigma2=0.0)
        notices = [Notice("no_variation", "The history repeats itself exactly, so the bands have no width.")]
    else:
        estimate, notices = _estimate(window, options.estimator)
    theta, seasonal_theta = estimate.theta, estimate.seasonal_theta
    squares, _ = window.filter(theta, seasonal_theta)
    sigma2 = squares / window.count if estimate.sigma2 is None else estimate.sigma2

    diagnostics: dict[str, Any] = {**estimate.diagnostics, "residuals": window.count}
    if not options.posterior_grid:
        diagnostics.pop("posterior_grid", None)
    leads, factors = np.zeros(1, dtype=np.int64), np.ones(1)
    if not repeats_exactly:
        residuals, counted = window.residuals(seasonal_theta), window.counted[season + 1 :]
        diagnostics |= residual_diagnostics(residuals, counted, season, parameter_count=2)
        if options.calibrate:
            longest = max(season, WEEK_S // history.step_s)
            leads, factors = bands.calibration(residuals, counted, season, theta, seasonal_theta, sigma2, longest)
            diagnostics["band_factors"] = {"steps_ahead": (leads + 1).tolist(), "values": factors.round(3).tolist()}
    season_text = format_duration(season * history.step_s)
    return Fit(
        "sarima",
        {"theta": theta, "seasonal_theta": seasonal_theta, "sigma2": sigma2, "season": season_text},
        diagnostics,
        {"band_leads": leads, "band_factors": factors},
        warnings=tuple(notices),
    )


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    theta, seasonal_theta, sigma2 = (fit.parameters[name] for name in ("theta", "seasonal_theta", "sigma2"))
    season = _season_steps(fit.parameters["season"], history.step_s)
    clock = LocalClock.of(history, steps)
    load, next_slot = _local_load(history, clock, season)
    require_readings(_label(season, history.step_s), load, season + 2, history.step_s)

    # Leads count from the last reading. An hour that the clock is about to repeat holds the next slot's forecast.
    local_leads = np.maximum(clock.slots[-steps:] - next_slot, 0)
    missing_steps = int(np.argmin(np.isnan(history.load[::-1])))
    leads = np.maximum(local_leads, missing_steps + np.arange(steps))
    window = Window(load, season, ahead=int(local_leads.max()) + 1)
    window.filter(theta, seasonal_theta)
    places = len(load) + local_leads

    unknown_shape = window.variances(seasonal_theta)[(len(load) - 1 + np.arange(season)) // season] - 1
    variances = bands.error_variances(int(leads.max()) + 1, season, theta, seasonal_theta, unknown_shape)
    factors = np.interp(np.log1p(leads), np.log1p(fit.arrays["band_leads"]), fit.arrays["band_factors"])
    std = np.sqrt(sigma2 * variances[leads]) * factors
    return Prediction.gaussian(window.load[places], std, _unseen_times(load, season, places % season))


def _estimate(window: Window, wanted: str) -> tuple[Estimate, list[Notice]]:
    reasons: dict[str, str] = {}
    for name in dict.fromkeys([wanted, *ESTIMATORS]):
        try:
            found = ESTIMATORS[name](window)
        except DivergedError as error:
            reasons[name] = str(error)
            continue
        diverged = [{"estimator": failed, "reason": reason} for failed, reason in reasons.items()]
        diagnostics = {"estimator": name, "diverged": diverged, **found.diagnostics}
        return Estimate(found.theta, found.seasonal_theta, diagnostics, found.sigma2), [
            Notice("estimator_diverged", f"The estimator {failed} diverged: {reason}. The fit is that of {name}.")
            for failed, reason in reasons.items()
        ]
    raise InvalidInputError(f"No estimator of sarima fits this history ({reasons[wanted]}); choose another model.")


def _season_steps(season: str, step_s: int) -> int:
    steps, rest_s = divmod(parse_duration_s(season), step_s)
    if rest_s or steps < 2:
        raise InvalidInputError(
            f"The season {season} must be a multiple of the resolution {format_duration(step_s)}, "
            "and at least twice as long; choose one such as P7D."
        )
    return steps


def _label(season: int, step_s: int) -> str:
    return f"sarima with the season {format_duration(season * step_s)}"


def _local_load(history: History, clock: LocalClock, season: int) -> tuple[Floats, int]:
    """The usable load by local slot, and the slot after its last reading."""
    start, stop = usable_span(history.load, season)
    if start == stop:
        return np.empty(0), 0
    first_slot, next_slot = int(clock.slots[start]), int(clock.slots[stop - 1]) + 1
    return clock.arrange(history.load, first_slot, max(next_slot - first_slot, 0)), next_slot


def _unseen_times(load: Floats, season: int, slots: Ints) -> tuple[Notice, ...]:
    unread = slots[np.isnan(load[slots])]
    unseen = sum(bool(np.isnan(load[slot::season]).all()) for slot in unread.tolist())
    if not unseen:
        return ()
    detail = f"{unseen} steps fall at times of the season that have no reading; they are interpolated, bands included."
    return (Notice("unseen_times", detail),)
