"""From a prediction to the forecast that is stored, with what its paths say of the horizon and of each local day."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from uuid import UUID

import numpy as np

from app.core.arrays import Floats
from app.core.times import HOUR_S, format_moment, format_time
from app.core.units import parse_unit
from app.forecasting.history import History
from app.forecasting.paths.distribution import Distribution
from app.forecasting.paths.spans import chance_of_any, local_days, peak_quantiles, quantiles_of
from app.forecasting.prediction import Prediction
from app.services.forecasts.components import with_components
from app.services.forecasts.fitting import DatedFit
from app.services.forecasts.heating import with_thermal
from app.services.forecasts.plans import ForecastPlan
from app.services.forecasts.record import ForecastRecord
from app.services.forecasts.rounding import rounded_columns
from app.services.forecasts.schemas import AnyExceedance, Day, ForecastHead
from app.services.series.choices import Limits


def make_record(
    forecast_id: UUID,
    series_id: str,
    issued_at: datetime,
    plan: ForecastPlan,
    origin_s: int,
    dated: DatedFit,
    prediction: Prediction,
    history: History | None = None,  # without it, the forecast has neither components nor a hot spot
) -> ForecastRecord:
    definition, fit, limits = plan.definition, dated.fit, plan.definition.limits
    columns = rounded_columns(prediction, plan.levels, (limits.upper, limits.lower))
    # Before anything is derived from them, so that all figures agree with the answer's.
    prediction, peak = replace(prediction, mean=columns["mean"], std=columns["std"]), int(columns["mean"].argmax())
    columns |= step_chances(prediction, limits)
    assert fit.past_errors  # the engine gives them to every fit
    distribution, timezone = Distribution.of(prediction), definition.timezone or "UTC"
    paths = distribution.paths(fit.past_errors, origin_s)
    grid = definition.time_grid
    head: ForecastHead = {
        "id": str(forecast_id),
        "series": series_id,
        "unit": definition.unit,
        "resolution": definition.resolution,
        "origin": format_time(grid.outer_s(origin_s)),
        "issued_at": format_moment(issued_at),
        "model": {
            "name": fit.model,
            "parameters": fit.parameters,
            "diagnostics": fit.diagnostics | prediction.diagnostics,
            "fitted_at": format_moment(dated.fitted_at),
            "fit_seconds": dated.fit_seconds,
            "fallback_from": fit.fallback_from,
        },
        "peak": {
            "time": format_time(grid.outer_s(origin_s + peak * grid.step_s)),
            "value": float(prediction.mean[peak]),
            "std": float(prediction.std[peak]),
            "quantiles": _by_level(plan.levels, peak_quantiles(paths.max(axis=1), columns["quantiles"], plan.levels)),
        },
        "limits": limits.model_dump(),
        "days": [
            _day(date, steps, is_complete, plan, origin_s, paths, columns)
            for date, steps, is_complete in local_days(origin_s, definition.step_s, paths.shape[1], timezone)
        ],
        "warnings": [asdict(warning) for warning in dict.fromkeys((*fit.warnings, *prediction.warnings))],
    }
    columns = {name: np.ascontiguousarray(column) for name, column in columns.items()}
    at_all = chances_of_any(paths, columns, limits, slice(None))
    record = ForecastRecord(head, origin_s, plan.levels, columns, timezone, at_all, distribution, fit.past_errors)
    record = replace(record, phase_s=grid.phase_s, days_in=grid.days_in)
    record = with_thermal(record, definition, paths, history)
    return with_components(record, history) if plan.components else record


def step_chances(prediction: Prediction, limits: Limits) -> dict[str, Floats]:
    """By side, for the limits that there are."""
    chances = {}
    if limits.upper is not None:
        chances["upper"] = prediction.probability_above(limits.upper).round(6)
    if limits.lower is not None:
        chances["lower"] = prediction.probability_below(limits.lower).round(6)
    return chances


def chances_of_any(paths: Floats, chances: Mapping[str, Floats], limits: Limits, steps: slice) -> AnyExceedance:
    """`chances` are those of `step_chances`, and `steps` must not be empty."""
    found: AnyExceedance = {"upper_any": None, "lower_any": None}
    if limits.upper is not None:
        found["upper_any"] = chance_of_any(paths[:, steps].max(axis=1) > limits.upper, chances["upper"][steps])
    if limits.lower is not None:
        found["lower_any"] = chance_of_any(paths[:, steps].min(axis=1) < limits.lower, chances["lower"][steps])
    return found


def _day(
    date: str,
    steps: slice,
    is_complete: bool,
    plan: ForecastPlan,
    origin_s: int,
    paths: Floats,
    columns: Mapping[str, Floats],
) -> Day:
    unit, levels, own = parse_unit(plan.definition.unit), plan.levels, paths[:, steps]
    grid = plan.definition.time_grid
    start_s = origin_s + steps.start * grid.step_s
    # A local day is a single step, of its true length.
    hours = 1 if unit and unit.is_energy else (grid.outer_s(start_s + grid.step_s) - grid.outer_s(start_s)) / HOUR_S
    return {
        "date": date,
        "complete": is_complete,
        "peak": {
            "quantiles": _by_level(levels, peak_quantiles(own.max(axis=1), columns["quantiles"][:, steps], levels))
        },
        "energy": {
            "mean": hours * float(columns["mean"][steps].sum()),
            "quantiles": _by_level(levels, hours * quantiles_of(own.sum(axis=1), levels)),
        },
        "exceedance": chances_of_any(paths, columns, plan.definition.limits, steps),
    }


def _by_level(levels: Sequence[float], values: Floats) -> dict[str, float]:
    return dict(zip(map(str, levels), values.tolist(), strict=True))
