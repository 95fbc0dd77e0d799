"""Forecasts a sum: each part by itself, and then their paths together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.core.errors import FeedercastError, NotEnoughHistoryError, UnavailableError
from app.core.notices import Notice, summarised
from app.core.sums import part_overlaps, part_span_s
from app.forecasting import engine
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.paths.sums import Part, summed
from app.forecasting.prediction import Prediction
from app.services.common import counters
from app.services.common.context import Context
from app.services.forecasts.fitting import DatedFit
from app.services.forecasts.plans import ForecastPlan, origin_s_for, plan_forecast
from app.services.forecasts.schemas import ForecastRequest
from app.services.forecasts.sources import THERMAL_HISTORY_S, SourceLoader, bare_history
from app.services.jobs.scheduling import phase_of
from app.services.series.definitions import definition_of
from app.store import fits as fit_store
from app.store import forecasts as forecast_store
from app.store.fits import FitRow
from app.store.series import SeriesRow

Predicted = tuple[History, DatedFit, Prediction, FitRow | None]
Predictor = Callable[[Context, SourceLoader, SeriesRow, ForecastPlan], Predicted]

_TROUBLES = {
    "part_missing": "No readings in the history window, so a guess from `nominal` stands in for",
    "part_stale": "The readings end before the origin, so the sum knows nothing of the time since for",
    "part_fallback": "Too little history for the chosen model, so a simpler one stands in for",
}


@dataclass(frozen=True)
class _PartForecast:
    id: str
    part: Part
    dated: DatedFit
    trouble: str | None


def predict_sum(
    context: Context, loader: SourceLoader, series: SeriesRow, plan: ForecastPlan, predict: Predictor
) -> Predicted:
    """The parts' new fits are stored at once, so that a part that fails does not waste the others'."""
    origin_s, forecasts = origin_s_for(series, plan.origin_s), []
    for leaf, factor in sorted(series.leaves, key=lambda each: each[0].definition.get("weather", "")):
        try:
            forecasts.append(_forecast_part(context, loader, leaf, factor, replace(plan, origin_s=origin_s), predict))
        except UnavailableError:
            raise
        except FeedercastError as error:
            raise type(error)(f"Part {leaf.id!r} of the sum {series.id!r} cannot be forecast: {error}") from None
    prediction, past_errors = summed([each.part for each in forecasts], origin_s, series.step_s, plan.steps)
    history = bare_history(plan.definition, np.empty(0), origin_s)
    prediction = engine.check_prediction("sum", prediction, history, plan.steps)
    if plan.definition.weather or plan.definition.transformer:  # its own history tells of hidden PV, and of heat
        history_s = plan.history_s if plan.definition.weather else THERMAL_HISTORY_S
        as_of_s = loader.weather_as_of_s(plan.is_live)
        with context.database.transaction() as connection:
            sources, _ = loader.load(
                connection, series, plan.definition, origin_s - history_s, origin_s, plan.steps, as_of_s
            )
        history = sources.history_at(origin_s, history_s, plan.steps, as_of_s)
    parts = [{"series": each.id, "factor": each.part.factor, "model": each.dated.fit.model} for each in forecasts]
    fit = Fit("sum", {"parts": parts}, past_errors=past_errors)
    fitted_at = min(each.dated.fitted_at for each in forecasts)
    dated = DatedFit(fit, origin_s, plan.history_s, fitted_at, sum(each.dated.fit_seconds for each in forecasts))
    return history, dated, replace(prediction, warnings=_warnings(forecasts)), None


def _forecast_part(
    context: Context, loader: SourceLoader, leaf: SeriesRow, factor: float, of_sum: ForecastPlan, predict: Predictor
) -> _PartForecast:
    plan, trouble = _plan_part(leaf, of_sum, of_sum.of_parts), None
    try:
        history, dated, prediction, new_fit = predict(context, loader, leaf, plan)
    except NotEnoughHistoryError:
        if plan.model == "auto":
            raise
        plan, trouble = _plan_part(leaf, of_sum, ForecastRequest(model="auto")), "part_fallback"
        history, dated, prediction, new_fit = predict(context, loader, leaf, plan)
    if new_fit and plan.model != "day_before":
        with context.database.transaction() as connection:
            fit_store.save(connection, [new_fit] if forecast_store.hold_series(connection, [leaf.key]) else [])
        counters.FITS.observe(context, dated.fit_seconds, dated.fit.model)
    if np.isnan(history.load).all():
        trouble = "part_missing"
    elif np.isnan(history.load[-1]):
        trouble = "part_stale"
    assert dated.fit.past_errors  # the engine gives them to every fit
    whole = of_sum.definition
    overlaps = part_overlaps(leaf.grid, plan.definition.unit, whole.time_grid, whole.unit, _steps_s(of_sum))
    part = Part(prediction, dated.fit.past_errors, history.origin_s, leaf.step_s, factor, overlaps)
    return _PartForecast(leaf.id, part, dated, trouble)


def _plan_part(leaf: SeriesRow, of_sum: ForecastPlan, request: ForecastRequest | None) -> ForecastPlan:
    """An interval that reaches past the sum's origin is forecast, not read."""
    plan = plan_forecast(definition_of(leaf), request or ForecastRequest())
    origin_s, end_s = part_span_s(leaf.grid, of_sum.definition.time_grid, _steps_s(of_sum))
    return replace(
        plan,
        origin_s=origin_s,
        # The part's own horizon, where that is enough, shares the fit of its own forecasts.
        steps=max(plan.steps, (end_s - origin_s) // leaf.step_s),
        refit=of_sum.refit,
        refit_phase=None if of_sum.refit_phase is None else phase_of(leaf.id),
        is_live=of_sum.is_live,
    )


def _steps_s(plan: ForecastPlan) -> range:
    assert plan.origin_s is not None
    return range(plan.origin_s, plan.origin_s + plan.steps * plan.definition.step_s, plan.definition.step_s)


def _warnings(forecasts: Sequence[_PartForecast]) -> tuple[Notice, ...]:
    troubles = [
        Notice(code, f"{detail}: {', '.join(ids)}.")
        for code, detail in _TROUBLES.items()
        if (ids := [each.id for each in forecasts if each.trouble == code])
    ]
    found = [
        (each.id, notice)
        for each in forecasts
        for notice in {it.code: it for it in (*each.dated.fit.warnings, *each.part.prediction.warnings)}.values()
    ]
    return *troubles, *summarised(found, len(forecasts))
