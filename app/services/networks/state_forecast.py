"""State forecasts, on request or on a schedule."""

from app.core.answers import to_json
from app.core.notices import Notice
from app.grid.risks import violation_risks
from app.grid.short_circuit import short_circuit_levels
from app.grid.state import contingencies, demand_w, describe_state
from app.grid.tap_report import tap_notices
from app.services.common import publishing
from app.services.jobs.running_job import Outcome, RunningJob
from app.services.networks import refreshing
from app.services.networks.files import require_network
from app.services.networks.loading import Horizon
from app.services.networks.results import Nothing, StateForecast
from app.services.networks.schemas import NetworkIds, StateChoices, StateRequest, StateSchedule
from app.services.networks.study import Study
from app.store import jobs as job_store
from app.store import networks as network_store
from app.store import schedules as schedule_store
from app.store.database import Connection
from app.store.publications import Publication

_OVERTAKEN = Notice(
    "not_published", "Switch states changed while it was computed. One for the new states is published instead."
)


def run(job: RunningJob, request: StateRequest) -> Outcome[StateForecast]:
    publish = not request.model_fields_set if request.publish is None else request.publish
    study = Study.begin(job, request, Horizon())
    result = study.named(_forecast_state(study, request))
    return Outcome(result, lambda connection: _publish(connection, study, result, from_now=False) if publish else ())


def run_scheduled(job: RunningJob, request: NetworkIds) -> Nothing | Outcome[Nothing]:
    (network_id,) = request.networks
    with job.context.database.transaction() as connection:
        schedule = require_network(connection, network_id).schedule
    if schedule is None:
        return Nothing()
    return _repeat(job, network_id, StateSchedule.model_validate(schedule), from_now=True)


def run_refresh(job: RunningJob, request: NetworkIds) -> Nothing | Outcome[Nothing]:
    """After a change of switch states: as the schedule asks, or else as the published one was asked for."""
    (network_id,) = request.networks
    with job.context.database.transaction() as connection:
        schedule = require_network(connection, network_id, lock=True).schedule
        asked = network_store.find_notes(connection, network_id).state_request
        if not (schedule or asked) or refreshing.is_current(connection, network_id):
            refreshing.end(connection, network_id)
            return Nothing()
    if asked and not schedule:
        return _repeat(job, network_id, StateRequest.model_validate(asked["request"]), from_now=asked["from_now"])
    return _repeat(job, network_id, StateSchedule.model_validate(schedule), from_now=True)


def _repeat(job: RunningJob, network_id: str, choices: StateChoices, *, from_now: bool) -> Outcome[Nothing]:
    study = Study.begin(job, choices, Horizon(from_now=from_now), network_id)
    result = study.named(_forecast_state(study, choices))
    return Outcome(Nothing(), lambda connection: _publish(connection, study, result, from_now=from_now))


def _forecast_state(study: Study, request: StateChoices) -> StateForecast:
    network, limits, times = study.network, study.limits, study.loading.times
    power_va = study.loading.at_quantile(study.choice.quantile or 0.5)
    narrowed = limits.narrowed(request.margins.voltage_pu, request.margins.loading_pct)
    result = describe_state(
        network, study.solver.solve_switching(power_va, study.closed), times, limits, narrowed, request.details
    )
    peak, notices = int(demand_w(network, power_va).argmax()), list[Notice]()
    outages, faults = None, None
    if request.contingencies:
        branches = study.places(request.contingencies, "branches")
        outages = contingencies(
            study.solver, power_va[peak], study.closed[peak], branches, limits, study.report_progress
        )
    if request.faults:
        faults, notices = short_circuit_levels(network, study.closed[peak], study.places(request.faults, "buses"))
    notices += tap_notices(result["taps"])
    risks = None
    if request.paths:
        loading_on = study.loading.on_paths(request.paths)
        risks = violation_risks(
            study.solver, loading_on, request.paths, study.closed, limits, times, study.report_progress
        )
    return {
        **study.head(notices),
        **result,
        "risks": risks,
        "peak_time": times[peak],
        "contingencies": outages,
        "faults": faults,
    }


def _publish(
    connection: Connection, study: Study, result: StateForecast, *, from_now: bool
) -> list[tuple[Publication, bytes]]:
    job, row = study.job, study.row
    origin_s = int(study.loading.times_s[0] if study.loading.feeds else 0)
    publication = Publication(publishing.STATE, row.id, publishing.version_of(origin_s, study.issued_at), job.row.id)
    current = network_store.find(connection, row.id, lock=True)
    is_wanted = current is not None and (current.digest, current.bindings) == (row.digest, row.bindings)
    asked = {
        "request": study.request.model_dump(mode="json", exclude_unset=True, exclude={"every"}),
        "from_now": from_now,
    }
    is_warned = any(it.code == refreshing.SWITCHING_CHANGED for it in result["warnings"])
    if is_wanted and (is_warned or study.is_outdated(connection)):
        if not refreshing.is_current(connection, row.id):
            network_store.note(connection, row.id, state_request=asked)
            refreshing.begin(connection, row.id)
        if not job.row.scheduled:
            job_store.amend_result(
                connection, job.row.id, to_json({**result, "warnings": [_OVERTAKEN, *result["warnings"]]})
            )
        return []
    body = to_json(result)
    offers = [publishing.Offer(publication, origin_s, study.loading.step_s, body)] if is_wanted else []
    taken, refused = publishing.offer(job.context, connection, offers)
    if taken:
        network_store.note(connection, row.id, state_request=asked)
        refreshing.end(connection, row.id)
    if job.row.scheduled:
        schedule_store.note_outcomes(connection, publishing.STATE, {row.id: None})
    elif why := refused.get(job.row.id):
        job_store.amend_result(connection, job.row.id, to_json({**result, "warnings": [why, *result["warnings"]]}))
    return [(each, body) for each in taken.values()]
