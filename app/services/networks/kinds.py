"""The jobs that analyse a network."""

from app.services.common import publishing
from app.services.jobs.kind import INTERACTIVE, SCHEDULED, URGENT, JobKind, Recurrence
from app.services.networks import refreshing, results, schemas

STATE_FORECAST = JobKind(
    "state_forecast", schemas.StateRequest, results.StateForecast, INTERACTIVE, "networks.state_forecast:run"
)
SCHEDULED_STATE_FORECAST = JobKind(
    "scheduled_state_forecast",
    schemas.NetworkIds,
    results.Nothing,
    SCHEDULED,
    "networks.state_forecast:run_scheduled",
    Recurrence(publishing.STATE, lambda ids: schemas.NetworkIds(networks=ids), 1),
)
STATE_REFRESH = JobKind(
    "state_refresh",
    schemas.NetworkIds,
    results.Nothing,
    INTERACTIVE,
    "networks.state_forecast:run_refresh",
    Recurrence(refreshing.REFRESH, lambda ids: schemas.NetworkIds(networks=ids), 1),
)
DEMAND_RESPONSE = JobKind(
    "demand_response", schemas.DemandResponseRequest, results.DemandResponse, INTERACTIVE, "networks.deferral:run"
)
VOLTAGE_FORECAST = JobKind(
    "voltage_forecast", schemas.VoltageRequest, results.VoltageForecast, INTERACTIVE, "networks.voltages:run"
)
STATE_ESTIMATE = JobKind(
    "state_estimate", schemas.EstimateRequest, results.StateEstimate, INTERACTIVE, "networks.state_estimate:run"
)
RESTORATION = JobKind(
    "restoration", schemas.RestorationRequest, results.Restoration, URGENT, "networks.restoration:run"
)
