"""Forecasts for many series, one by one or by a joint model. One bad series never stops the rest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from time import perf_counter, time
from typing import Any
from uuid import uuid4

from app.core.errors import FeedercastError, InvalidInputError, UnavailableError
from app.core.times import format_duration, format_times
from app.forecasting import engine
from app.forecasting.catalog import MODELS
from app.services.common.precedence import lies_ahead
from app.services.common.publishing import FORECAST
from app.services.forecasts.batch_schemas import BatchItem, BatchRequest, BatchResult, GroupTotal, batch_result
from app.services.forecasts.fitting import DatedFit
from app.services.forecasts.issuing import Issued, issue, save
from app.services.forecasts.plans import ForecastPlan, origin_s_for, plan_forecast
from app.services.forecasts.reading_ahead import Loaded, in_groups, load_together
from app.services.forecasts.recording import make_record
from app.services.forecasts.sources import SourceLoader
from app.services.jobs.running_job import Outcome, RunningJob, problem_of
from app.services.jobs.scheduling import phase_of
from app.services.series.choices import DEFAULT_QUANTILES
from app.services.series.definitions import definition_of, missing_series
from app.services.series.future import future_notices
from app.store import forecasts as forecast_store
from app.store import schedules as schedule_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.publications import Publication
from app.store.series import SeriesRow

Outcomes = dict[str, Issued | Exception]
Planned = dict[str, tuple[SeriesRow, ForecastPlan]]


def run(job: RunningJob, request: BatchRequest) -> Outcome[BatchResult]:
    context, ids = job.context, request.series or []
    with context.database.transaction() as connection:
        rows = series_store.find_many(connection, ids)
    outcomes: Outcomes = {series_id: missing_series(series_id) for series_id in ids}
    planned: Planned = {}
    now_s = int(time())
    for series in (rows[series_id] for series_id in ids if series_id in rows):
        try:
            plan = plan_forecast(definition_of(series), request, allow_joint=True)
            if series.leaves and MODELS[plan.model].is_joint:
                raise InvalidInputError(
                    f"Series {series.id!r} is a sum, which {plan.model} cannot take. Name its parts instead."
                )
            if job.row.scheduled:
                plan = replace(plan, origin_s=series.grid.start_at(now_s), refit_phase=phase_of(series.id))
            planned[series.id] = series, replace(plan, origin_s=origin_s_for(series, plan.origin_s))
        except FeedercastError as error:
            outcomes[series.id] = error
    if request.model and MODELS[request.model].is_joint and planned:
        diagnostics, total = _forecast_jointly(job, request, planned, outcomes)
    else:
        diagnostics, total = {}, None
        _forecast_each(job, planned, outcomes)

    issued = [outcome for outcome in outcomes.values() if isinstance(outcome, Issued)]
    diagnostics["answered_by"] = Counter(forecast.row.model for forecast in issued)
    errors = {name: None if isinstance(it, Issued) else problem_of(it) for name, it in outcomes.items()}
    items = [
        BatchItem(series=name, forecast_id=it.row.id)
        if isinstance(it, Issued)
        else BatchItem(series=name, error=errors[name])
        for name, it in outcomes.items()
    ]

    def store(connection: Connection) -> Iterator[tuple[Publication, bytes]]:
        kept = forecast_store.hold_series(connection, [forecast.series.key for forecast in issued])
        published = save(context, connection, [forecast for forecast in issued if forecast.series.key in kept])
        if job.row.scheduled:
            schedule_store.note_outcomes(
                connection, FORECAST, {name: it.model_dump() if it else None for name, it in errors.items()}
            )
        return published

    return Outcome(batch_result(items, diagnostics, total), store)


def _forecast_each(job: RunningJob, planned: Planned, outcomes: Outcomes) -> None:
    loader = SourceLoader()
    for done, (series, plan, loaded) in enumerate(_read_ahead(job, loader, planned)):
        job.report_progress(done / len(planned))
        try:
            outcomes[series.id] = issue(job.context, loader, series, plan, uuid4(), loaded)
        except UnavailableError:
            raise
        except Exception as error:
            outcomes[series.id] = error.with_traceback(None) if isinstance(error, FeedercastError) else error


def _read_ahead(
    job: RunningJob, loader: SourceLoader, planned: Planned
) -> Iterator[tuple[SeriesRow, ForecastPlan, Loaded | None]]:
    for group in in_groups(list(planned.values())):
        try:
            loaded = [] if group[0][0].leaves else load_together(job.context, loader, group)
        except UnavailableError:
            raise
        except Exception:  # Each then reads for itself, and the fault comes back for the one that has it.
            loaded = []
        for at, (series, plan) in enumerate(group):
            yield series, plan, loaded[at] if loaded else None


def _forecast_jointly(
    job: RunningJob, request: BatchRequest, planned: Planned, outcomes: Outcomes
) -> tuple[dict[str, Any], GroupTotal]:
    issued_at, loader = datetime.now(UTC), SourceLoader()
    members = _of_the_commonest_kind(planned, outcomes)
    plans = [plan for _, plan in members.values()]
    # The origin that most of them have, so that neither a silent meter nor a wrong clock moves it.
    origins_s, step_s = Counter(plan.origin_s or 0 for plan in plans), plans[0].definition.step_s
    origin_s = max(origins_s, key=lambda time_s: (origins_s[time_s], not lies_ahead(time_s, step_s, time()), time_s))
    lead, steps = plans[0], max(plan.steps for plan in plans)
    histories, as_of_s = {}, loader.weather_as_of_s(lead.is_live)
    for done, (series, plan) in enumerate(members.values()):
        job.report_progress(done / len(members) / 2)
        with job.context.database.transaction() as connection:
            sources, _ = loader.load(
                connection, series, plan.definition, origin_s - lead.history_s, origin_s, steps, as_of_s
            )
        histories[series.id] = sources.history_at(origin_s, lead.history_s, steps, as_of_s)
    started = perf_counter()
    group = engine.forecast_group(lead.model, histories, lead.options, steps)
    fit_seconds = perf_counter() - started
    for (series, plan), member in zip(members.values(), group.members, strict=True):
        if isinstance(member, FeedercastError):
            outcomes[series.id] = member
        else:
            dated = DatedFit(member[0], origin_s, lead.history_s, issued_at, fit_seconds)
            prediction = replace(member[1], warnings=(*member[1].warnings, *future_notices(series)))
            record = make_record(uuid4(), series.id, issued_at, plan, origin_s, dated, prediction, histories[series.id])
            outcomes[series.id] = Issued.of(series, record, issued_at, plan.publish)
    levels = request.quantiles or DEFAULT_QUANTILES
    total: GroupTotal = {
        "unit": lead.definition.unit,
        "time": format_times(lead.definition.time_grid.edges_s(origin_s, origin_s + steps * step_s)[:-1]),
        "mean": group.total.mean.tolist(),
        "std": group.total.std.tolist(),
        "quantiles": dict(zip(map(str, levels), group.total.at_levels(levels).tolist(), strict=True)),
    }
    return dict(group.diagnostics), total


def _kind(series: SeriesRow, plan: ForecastPlan) -> str:
    kind, grid = f"{plan.definition.resolution} in {plan.definition.unit}", series.grid
    if grid.days_in:
        return f"{kind} on the days of {grid.days_in}"
    return f"{kind}, {format_duration(grid.phase_s)} off the UTC grid" if grid.phase_s else kind


def _of_the_commonest_kind(planned: Planned, outcomes: Outcomes) -> Planned:
    """A total needs one grid and one unit."""
    kinds = {name: _kind(series, plan) for name, (series, plan) in planned.items()}
    commonest = Counter(kinds.values()).most_common(1)[0][0]
    for series_id, kind in kinds.items():
        if kind != commonest:
            outcomes[series_id] = InvalidInputError(
                f"Series {series_id!r} is {kind}, while the group is {commonest}. Forecast it in another batch."
            )
    return {series_id: entry for series_id, entry in planned.items() if kinds[series_id] == commonest}
