"""Ask for cold load pick-up estimates, and fetch published ones."""

import time
from dataclasses import dataclass

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.times import HOUR_S, parse_duration_s
from app.core.units import parse_unit
from app.forecasting.options import Options
from app.services.common import publishing
from app.services.common.context import Context
from app.services.common.schemas import seconds
from app.services.jobs import submitting
from app.services.jobs.schemas import Job
from app.services.pickup.kinds import GROUP_PICKUP, PICKUP
from app.services.pickup.schemas import DEFAULT_DURATIONS, MAX_PICKUP_SERIES, GroupPickupRequest, PickupRequest
from app.services.series.choices import DEFAULT_LEVELS, PickupChoices, parse_options
from app.services.series.definitions import definition_of, fetch_series, require_series
from app.services.series.schemas import SeriesDefinition
from app.services.series.selection import selected_ids
from app.store.series import SeriesRow


@dataclass(frozen=True)
class PickupPlan:
    start_s: int
    durations_s: tuple[int, ...]
    levels: tuple[float, ...]
    model: str
    options: Options
    is_live: bool = False  # the outage starts now, so it sees the weather issued up to now


def plan_pickup(request: PickupRequest | GroupPickupRequest, own: PickupChoices | None = None) -> PickupPlan:
    """What the request leaves out comes from the series' own settings."""
    own = own or PickupChoices()
    model = request.model or own.model or "auto"
    options = own.options if request.options is None and model == (own.model or "auto") else request.options
    return PickupPlan(
        seconds(request.outage_start) if request.outage_start else int(time.time()),
        tuple(map(parse_duration_s, request.durations or own.durations or DEFAULT_DURATIONS)),
        tuple(request.levels or own.levels or DEFAULT_LEVELS),
        model,
        parse_options(model, options or {}),
        is_live=request.outage_start is None,
    )


def require_dwelling(series: SeriesRow, definition: SeriesDefinition) -> None:
    unit = parse_unit(definition.unit)
    if definition.unit is not None and (unit is None or unit.is_energy or unit.quantity == "var"):
        raise InvalidInputError(
            f"Series {series.id!r} is in {definition.unit}, which is no active power. Use one in W, kW or MW."
        )
    if series.step_s > HOUR_S:
        raise InvalidInputError(f"Series {series.id!r} is too coarse to show a peak. Use readings of an hour or finer.")
    if series.last_s is None:
        raise NotEnoughHistoryError(f"Series {series.id!r} has no history. Send at least three days of readings.")


def request_pickup(context: Context, series_id: str, request: PickupRequest) -> Job:
    series = fetch_series(context, series_id)
    definition = definition_of(series)
    if definition.cold_load_pickup.members is None:
        require_dwelling(series, definition)
    plan_pickup(request, definition.cold_load_pickup)
    return submitting.submit(context, PICKUP, series_id, request)


def request_group_pickup(context: Context, request: GroupPickupRequest) -> Job:
    plan_pickup(request)
    with context.database.transaction() as connection:
        selected_ids(connection, request, MAX_PICKUP_SERIES)
    return submitting.submit(context, GROUP_PICKUP, None, request)


def load_published(context: Context, series_id: str) -> publishing.Published:
    with_what = f"POST /v1/series/{series_id}/cold-load-pickup"
    return publishing.require(context, publishing.PICKUP, series_id, require_series, with_what)
