"""State forecasts, on request or on a schedule."""

from typing import Any

from app.errors import FeedercastError, UnavailableError
from app.grid.short_circuit import short_circuit_levels
from app.grid.state import contingencies, demand_w, describe_state
from app.notices import Notice
from app.services import publishing
from app.services.compute.grid.loading import Horizon
from app.services.compute.grid.study import Study
from app.services.compute.running_job import RunningJob, problem_of
from app.services.networks import require_network
from app.services.schemas.networks import StateChoices, StateRequest, StateSchedule
from app.store import networks as network_store
from app.store import schedules as schedule_store
from app.store.publications import Publication


def run_state_forecast(job: RunningJob) -> None:
    request = StateRequest.model_validate(job.row.request)
    publish = not job.row.request if request.publish is None else request.publish
    study = Study.begin(job, request, Horizon())
    _finish(study, _forecast_state(study, request), publish)


def run_scheduled_state_forecast(job: RunningJob) -> None:
    (network_id,) = job.row.request["networks"]
    try:
        with job.context.database.transaction() as connection:
            schedule = require_network(connection, network_id).schedule
        if schedule is None:
            return job.succeed(b"{}")
        request = StateSchedule.model_validate(schedule)
        study = Study.begin(job, request, Horizon(from_now=True), network_id)
        return _finish(study, _forecast_state(study, request), publish=True)
    except UnavailableError:
        raise
    except FeedercastError as error:
        with job.context.database.transaction() as connection:
            schedule_store.note_outcomes(connection, publishing.STATE, {network_id: problem_of(error).model_dump()})
        raise


def _forecast_state(study: Study, request: StateChoices) -> bytes:
    network, limits, times = study.network, study.limits, study.loading.times
    power_va = study.loading.at_quantile(study.choice.quantile or 0.5)
    narrowed = limits.narrowed(request.margins.voltage_pu, request.margins.loading_pct)
    result = describe_state(
        network, study.solver.solve_switching(power_va, study.closed), times, limits, narrowed, request.details
    )
    peak, notices = int(demand_w(network, power_va).argmax()), list[Notice]()
    more: dict[str, Any] = {"peak_time": times[peak], "contingencies": None, "faults": None}
    if request.contingencies:
        branches = study.places(request.contingencies, "branches")
        more["contingencies"] = contingencies(
            study.solver, power_va[peak], study.closed[peak], branches, limits, study.report_progress
        )
    if request.faults:
        more["faults"], notices = short_circuit_levels(
            network, study.closed[peak], study.places(request.faults, "buses")
        )
    return study.rendered(result | more, notices)


def _finish(study: Study, body: bytes, publish: bool) -> None:
    job, row = study.job, study.row
    origin_s = int(study.loading.times_s[0] if study.loading.feeds else 0)
    publication = Publication(publishing.STATE, row.id, publishing.version_of(origin_s, study.issued_at), job.row.id)
    # A scheduled result is large, and is only ever polled.
    with job.succeeding(b"{}" if job.row.scheduled else body) as connection:
        current = network_store.find(connection, row.id, lock=True)
        is_wanted = publish and current is not None and (current.digest, current.bindings) == (row.digest, row.bindings)
        published = publishing.offer(job.context, connection, [(publication, body)] if is_wanted else [])
        if job.row.scheduled:
            schedule_store.note_outcomes(connection, publishing.STATE, {row.id: None})
    job.context.cache.put(published)
