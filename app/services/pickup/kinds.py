"""The jobs that estimate cold load pick-up."""

from app.services.common import publishing
from app.services.jobs.kind import INTERACTIVE, SCHEDULED, JobKind, Recurrence
from app.services.pickup.schemas import GroupPickupRequest, Pickup, PickupRequest, Refreshed
from app.services.series.selection import SeriesIds

PICKUP = JobKind("cold_load_pickup", PickupRequest, Pickup, INTERACTIVE, "pickup.estimating:run")
GROUP_PICKUP = JobKind("group_pickup", GroupPickupRequest, Pickup, INTERACTIVE, "pickup.estimating:run_group")
SCHEDULED_PICKUPS = JobKind(
    "scheduled_pickups",
    SeriesIds,
    Refreshed,
    SCHEDULED,
    "pickup.estimating:run_scheduled",
    Recurrence(publishing.PICKUP, lambda ids: SeriesIds(series=ids), 50),
)
