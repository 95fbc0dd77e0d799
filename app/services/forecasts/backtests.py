"""Ask for backtests and diagnostics."""

from dataclasses import dataclass

from app.core.errors import InvalidInputError
from app.core.times import DAY_S, format_time, parse_duration_s
from app.services.common.context import Context
from app.services.common.schemas import seconds
from app.services.forecasts.backtest_schemas import (
    MAX_BACKTEST_ORIGINS,
    BacktestRequest,
    Contestant,
    DiagnosticsRequest,
    WeatherMode,
    lead_s,
)
from app.services.forecasts.kinds import BACKTEST, DIAGNOSTICS
from app.services.forecasts.plans import ForecastPlan, on_grid_s, origin_s_for, plan_forecast
from app.services.forecasts.schemas import ForecastRequest
from app.services.jobs import submitting
from app.services.jobs.schemas import Job
from app.services.series.definitions import definition_of, fetch_series
from app.services.series.schemas import SeriesDefinition
from app.store.series import SeriesRow

DEFAULT_BACKTEST_S = 14 * DAY_S


@dataclass(frozen=True)
class BacktestPlan:
    contestants: dict[str, ForecastPlan]
    reference: ForecastPlan
    origins_s: range
    refit_every_s: int | None
    alarm_probability: float
    scored_steps: range
    weather: WeatherMode


def request_backtest(context: Context, series_id: str, request: BacktestRequest) -> Job:
    series = fetch_series(context, series_id)
    plan_backtest(definition_of(series), request, origin_s_for(series, None))
    return submitting.submit(context, BACKTEST, series_id, request)


def request_diagnostics(context: Context, series_id: str, request: DiagnosticsRequest) -> Job:
    diagnosed_span_s(fetch_series(context, series_id), request)
    return submitting.submit(context, DIAGNOSTICS, series_id, request)


def diagnosed_span_s(series: SeriesRow, request: DiagnosticsRequest) -> tuple[int, int]:
    origin_s = origin_s_for(
        series, on_grid_s(request.origin, definition_of(series), "origin") if request.origin else None
    )
    return origin_s - parse_duration_s(request.history) // series.step_s * series.step_s, origin_s


def plan_backtest(definition: SeriesDefinition, request: BacktestRequest, readings_end_s: int) -> BacktestPlan:
    step_s, every_s = definition.step_s, parse_duration_s(request.every)
    if every_s % step_s:
        raise InvalidInputError(f"every: {request.every} must be a multiple of the resolution {definition.resolution}.")
    grid = definition.time_grid
    end_s = grid.inner_s(seconds(request.end)) if request.end else readings_end_s
    default_start_s = grid.floor_s(end_s) - DEFAULT_BACKTEST_S
    origins_s = range(
        on_grid_s(request.start, definition, "start") if request.start else default_start_s, end_s, every_s
    )
    if not origins_s:
        raise InvalidInputError(
            f"start must lie before the end, {format_time(grid.outer_s(end_s))}. Choose an earlier start."
        )
    if len(origins_s) > MAX_BACKTEST_ORIGINS:
        raise InvalidInputError(
            f"That makes {len(origins_s):,} origins, and the limit is {MAX_BACKTEST_ORIGINS:,}. "
            "Shorten the span, or raise `every`."
        )

    shared = request.model_dump(include={"horizon", "history", "quantiles"})
    if request.leads and not request.horizon:
        shared["horizon"] = request.leads[1]

    def plan(contestant: Contestant) -> ForecastPlan:
        return plan_forecast(definition, ForecastRequest(model=contestant.model, options=contestant.options, **shared))

    contestants: dict[str, ForecastPlan] = {}
    for entry in request.models:
        contestant = Contestant(model=entry) if isinstance(entry, str) else entry
        label = contestant.label or contestant.model
        if label in contestants:
            raise InvalidInputError(f"models: {label!r} stands twice. Give each a `label` of its own.")
        contestants[label] = plan(contestant)
    refit_every_s = parse_duration_s(request.refit_every) if request.refit_every else None
    reference = plan(Contestant(model="day_before"))
    scored_steps = _scored_steps(definition, request, reference.steps)
    return BacktestPlan(
        contestants, reference, origins_s, refit_every_s, request.alarm_probability, scored_steps, request.weather
    )


def _scored_steps(definition: SeriesDefinition, request: BacktestRequest, steps: int) -> range:
    if request.leads is None:
        return range(steps)
    for lead in request.leads:
        if lead_s(lead) % definition.step_s:
            raise InvalidInputError(f"leads: {lead} must be a multiple of the resolution {definition.resolution}.")
    first, stop = (lead_s(lead) // definition.step_s for lead in request.leads)
    if stop > steps:
        raise InvalidInputError(
            f"leads: {request.leads[1]} lies beyond the horizon {request.horizon}. Leave `horizon` out, or lengthen it."
        )
    return range(first, stop)
