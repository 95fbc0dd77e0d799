"""Estimates cold load pick-up for a dwelling or a group, on request or on a schedule."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from uuid import UUID, uuid4

from app.core.answers import to_json
from app.core.errors import FeedercastError, InvalidInputError, UnavailableError
from app.core.notices import Notice
from app.core.times import HOUR_S, format_moment, format_time
from app.core.units import conversion_factor
from app.services.common import publishing
from app.services.common.publishing import Offer
from app.services.common.schemas import Problem
from app.services.forecasts.fitting import DatedFit
from app.services.forecasts.sources import SourceLoader
from app.services.jobs.running_job import JobLostError, Outcome, RunningJob, problem_of
from app.services.pickup.dwellings import HISTORY_S, Estimate, arima_plan, estimate, steps_ahead
from app.services.pickup.outages import dwelling_result, group_result
from app.services.pickup.plans import PickupPlan, plan_pickup, require_dwelling
from app.services.pickup.schemas import (
    MAX_PICKUP_SERIES,
    Findings,
    GroupPickupRequest,
    Pickup,
    PickupRequest,
    Refreshed,
)
from app.services.series.definitions import definition_of, fetch_series, missing_series
from app.services.series.future import future_notices
from app.services.series.selection import Selection, SeriesIds, selected_ids
from app.store import fits as fit_store
from app.store import forecasts as forecast_store
from app.store import jobs as job_store
from app.store import schedules as schedule_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.fits import FitRow
from app.store.publications import Publication
from app.store.series import SeriesRow


def run(job: RunningJob, request: PickupRequest) -> Outcome[Pickup]:
    series, work = fetch_series(job.context, str(job.row.subject)), _Work(job)
    offer, result = work.of_series(series, request, job.row.id)
    publish = not (request.model or request.outage_start) if request.publish is None else request.publish

    def store(connection: Connection) -> Sequence[tuple[Publication, bytes]]:
        published = work.save({series.key: offer} if publish else {}, connection)
        if why := work.refused.get(job.row.id):
            job_store.amend_result(connection, job.row.id, to_json({**result, "warnings": [*result["warnings"], why]}))
        return published

    return Outcome(result, store)


def run_scheduled(job: RunningJob, request: SeriesIds) -> Outcome[Refreshed]:
    work, results, errors = _Work(job), {}, dict[str, Problem | None]()
    with job.context.database.transaction() as connection:
        rows = series_store.find_many(connection, request.series)
    for series in rows.values():
        try:
            results[series.key], errors[series.id] = work.of_series(series, PickupRequest(), uuid4())[0], None
        except (UnavailableError, JobLostError):
            raise
        except Exception as error:
            errors[series.id] = problem_of(error)

    def store(connection: Connection) -> Sequence[tuple[Publication, bytes]]:
        published = work.save(results, connection)
        schedule_store.note_outcomes(
            connection, publishing.PICKUP, {name: it.model_dump() if it else None for name, it in errors.items()}
        )
        return published

    return Outcome(Refreshed(errors=errors), store)


def run_group(job: RunningJob, request: GroupPickupRequest) -> Outcome[Pickup]:
    work, plan, issued_at = _Work(job), plan_pickup(request), datetime.now(UTC)
    result = work.of_group(request, plan, None, request.capacity, request.quantile)
    return Outcome(_headed(result, job.row.id, None, plan, issued_at), partial(work.save, {}))


@dataclass
class _Work:
    job: RunningJob
    loader: SourceLoader = field(default_factory=SourceLoader)
    new_fits: dict[tuple[int, str], FitRow] = field(default_factory=dict)
    refused: dict[UUID, Notice] = field(default_factory=dict)

    def of_series(self, series: SeriesRow, request: PickupRequest, result_id: UUID) -> tuple[Offer, Pickup]:
        definition, issued_at = definition_of(series), datetime.now(UTC)
        plan = plan_pickup(request, definition.cold_load_pickup)
        if (tags := definition.cold_load_pickup.members) is None:
            result = dwelling_result(self._estimate(series, plan, definition.unit), plan, definition.unit)
        else:
            result = self.of_group(Selection(tags=tags), plan, series)
        version = publishing.version_of(plan.start_s, issued_at)
        body = _headed(result, result_id, series.id, plan, issued_at)
        publication = Publication(publishing.PICKUP, series.id, version, result_id)
        return Offer(publication, plan.start_s, min(series.step_s, HOUR_S), to_json(body)), body

    def of_group(
        self,
        selection: Selection,
        plan: PickupPlan,
        whole: SeriesRow | None,
        capacity: float | None = None,
        quantile: float = 0.5,
    ) -> Findings:
        with self.job.context.database.transaction() as connection:
            ids = selected_ids(connection, selection, MAX_PICKUP_SERIES)
            rows = series_store.find_many(connection, ids)
        # A transformer may bear the tags of its dwellings, and must not be counted beside them.
        ids = [
            each
            for each in ids
            if each not in rows or "members" not in rows[each].definition.get("cold_load_pickup", {})
        ]
        units = Counter(row.definition.get("unit") for row in ([whole] if whole else rows.values()))
        unit = max(units, key=lambda each: (conversion_factor(each, "W") is not None, units[each]), default=None)
        if capacity is not None and len({each for each in units if conversion_factor(each, unit)}) > 1:
            raise InvalidInputError(
                f"capacity: the series differ in unit, so it is unclear. Use series in {unit} only."
            )
        estimates: dict[str, Estimate] = {}
        errors: dict[str, FeedercastError] = {}
        for done, series_id in enumerate(ids):
            self.job.report_progress(0.6 * done / len(ids))
            try:
                if series_id not in rows:
                    raise missing_series(series_id)
                estimates[series_id] = self._estimate(rows[series_id], plan, unit)
            except UnavailableError:
                raise
            except FeedercastError as error:
                errors[series_id] = error.with_traceback(None)
        if not estimates:
            first = next(iter(errors.values()), InvalidInputError("Name dwellings, not series that have `members`."))
            raise type(first)(f"No series of the group could be estimated. {first}")
        return group_result(estimates, errors, plan, capacity, quantile, unit)

    def save(self, results: dict[int, Offer], connection: Connection) -> Sequence[tuple[Publication, bytes]]:
        """Returns what to put in the cache after the commit."""
        kept = forecast_store.hold_series(connection, [*results, *(key for key, _ in self.new_fits)])
        fit_store.save(connection, [row for row in self.new_fits.values() if row.series_key in kept])
        offers = {offer.publication.result_id: offer for key, offer in results.items() if key in kept}
        taken, self.refused = publishing.offer(self.job.context, connection, list(offers.values()))
        return [(publication, offers[result_id].body or b"") for result_id, publication in taken.items()]

    def _estimate(self, series: SeriesRow, plan: PickupPlan, unit: str | None) -> Estimate:
        definition = definition_of(series)
        require_dwelling(series, definition)
        factor = conversion_factor(definition.unit, unit)
        if factor is None:
            raise InvalidInputError(
                f"Series {series.id!r} is in {definition.unit}, and the group in {unit}. Leave it out."
            )
        origin_s, steps = series.grid.floor_s(plan.start_s), steps_ahead(plan, series.step_s)
        recipe = arima_plan(definition, plan).recipe if plan.model == "arima" and factor == 1 else None
        needed = {"pv_series": None, "reactive_series": None} | ({} if plan.model == "arima" else {"weather": None})
        as_of_s = self.loader.weather_as_of_s(plan.is_live)
        with self.job.context.database.transaction() as connection:
            sources, _ = self.loader.load(
                connection, series, definition.model_copy(update=needed), origin_s - HISTORY_S, origin_s, steps, as_of_s
            )
            stored = fit_store.find(connection, series.key, recipe, series.revision) if recipe else None
        history = sources.history_at(origin_s, HISTORY_S, steps, as_of_s)
        history = replace(history, load=factor * history.load, nominal=history.nominal and factor * history.nominal)
        earlier = DatedFit.from_row(stored) if stored else None
        result = estimate(definition, history, plan, earlier)
        if recipe and result.fit and result.fit is not earlier:
            self.new_fits[series.key, recipe] = result.fit.to_row(series.key, recipe, series.revision)
        return replace(result, warnings=(*result.warnings, *future_notices(series)))


def _headed(result: Findings, result_id: UUID, series_id: str | None, plan: PickupPlan, issued_at: datetime) -> Pickup:
    return {
        "id": result_id,
        "series": series_id,
        "outage_start": format_time(plan.start_s),
        "issued_at": format_moment(issued_at),
        **result,
    }
