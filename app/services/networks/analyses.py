"""Ask for analyses of a network, now or on a schedule."""

from collections.abc import Iterator
from typing import Any, TypeVar

from app.core.errors import InvalidInputError, NotFoundError
from app.grid.network import FAULTABLE, Network
from app.services.access import audit
from app.services.common import publishing
from app.services.common.context import Context
from app.services.jobs import submitting
from app.services.jobs.kind import JobKind
from app.services.jobs.schemas import Job
from app.services.networks.files import load_network, require_network, reschedule
from app.services.networks.schemas import (
    Analysis,
    Bindings,
    LoadingChoice,
    RestorationRequest,
    StateChoices,
    StateSchedule,
    StateScheduleStatus,
    VoltageRequest,
)
from app.store import networks as network_store
from app.store import schedules as schedule_store

AnyAnalysis = TypeVar("AnyAnalysis", bound=Analysis)


def request_analysis(context: Context, kind: JobKind[AnyAnalysis, Any], network_id: str, request: AnyAnalysis) -> Job:
    with context.database.transaction() as connection:
        _check(request, *load_network(connection, require_network(connection, network_id)))
    return submitting.submit(context, kind, network_id, request)


def loading_of(request: Analysis, bindings: Bindings) -> LoadingChoice:
    is_bound = bool(bindings.feeders) or any(binding.series for binding in bindings.bindings)
    loading = request.loading or LoadingChoice(source="forecast" if is_bound else "nominal")
    if loading.source != "nominal" and not is_bound:
        raise InvalidInputError(
            "loading: no series is bound to this network. PUT its /bindings, or use the source nominal."
        )
    if loading.source == "nominal" and any(each.start or each.end for each in request.switching):
        raise InvalidInputError("switching: nominal loading has no times. Leave out `start` and `end`.")
    if loading.source == "nominal" and isinstance(request, StateChoices) and request.paths:
        raise InvalidInputError("paths: nominal loading has no forecast errors. Bind series, or leave it out.")
    return loading


def put_schedule(context: Context, network_id: str, schedule: StateSchedule) -> StateScheduleStatus:
    if schedule.loading and schedule.loading.origin:
        raise InvalidInputError("loading.origin: a scheduled forecast starts from now. Leave it out.")
    fields = schedule.model_dump(mode="json", exclude_unset=True)
    with context.database.transaction() as connection:
        row = require_network(connection, network_id, lock=True)
        _check(schedule, *load_network(connection, row))
        network_store.change(connection, network_id, schedule=fields)
        audit.record(connection, "schedule", network_id, row.schedule, fields)
        reschedule(connection, network_id, fields)
    return StateScheduleStatus(schedule=schedule, refresh_error=None)


def get_schedule(context: Context, network_id: str) -> StateScheduleStatus:
    with context.database.transaction() as connection:
        schedule = require_network(connection, network_id).schedule
        error = schedule_store.last_error(connection, publishing.STATE, network_id)
    if schedule is None:
        raise NotFoundError(
            f"Network {network_id!r} has no schedule. Set one with PUT /v1/networks/{network_id}/schedule."
        )
    return StateScheduleStatus.model_validate({"schedule": schedule, "refresh_error": error})


def delete_schedule(context: Context, network_id: str) -> None:
    with context.database.transaction() as connection:
        row = require_network(connection, network_id, lock=True)
        network_store.change(connection, network_id, schedule=None)
        audit.record(connection, "schedule", network_id, row.schedule, None)
        reschedule(connection, network_id, None)


def load_published(context: Context, network_id: str) -> publishing.Published:
    route = f"POST /v1/networks/{network_id}/state-forecasts"
    return publishing.require(context, publishing.STATE, network_id, require_network, route)


def _check(request: Analysis, network: Network, bindings: Bindings) -> None:
    loading_of(request, bindings)
    for number, each in enumerate(request.switching):
        network.place(each.element, "devices", f"switching[{number}].element")
        if each.start and each.end and each.start >= each.end:
            raise InvalidInputError(f"switching[{number}]: start must lie before end. Swap them.")
    for field, table in _lists_of_elements(request):
        for number, name in enumerate(names if isinstance(names := getattr(request, field), list) else ()):
            network.place(name, table, f"{field}[{number}]")
    if isinstance(request, RestorationRequest):
        for number, name in enumerate(request.faults):
            network.find(name, FAULTABLE, f"faults[{number}]")


def _lists_of_elements(request: Analysis) -> Iterator[tuple[str, str]]:
    if isinstance(request, StateChoices):
        yield from (("contingencies", "branches"), ("faults", "buses"))
    if isinstance(request, VoltageRequest):
        yield "buses", "buses"
    if isinstance(request, RestorationRequest):
        yield "switchable", "devices"
