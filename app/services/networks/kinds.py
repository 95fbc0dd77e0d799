"""The jobs that analyse a network."""

from app.services.common import publishing
from app.services.jobs.kind import BULK, INTERACTIVE, JobKind, Recurrence
from app.services.networks.results import (
    DemandResponse,
    Nothing,
    Restoration,
    StateEstimate,
    StateForecast,
    VoltageForecast,
)
from app.services.networks.schemas import (
    DemandResponseRequest,
    EstimateRequest,
    NetworkIds,
    RestorationRequest,
    StateRequest,
    VoltageRequest,
)

_HERE = "app.services.networks"

STATE_FORECAST = JobKind("state_forecast", StateRequest, StateForecast, INTERACTIVE, f"{_HERE}.state_forecast:run")
SCHEDULED_STATE_FORECAST = JobKind(
    "scheduled_state_forecast",
    NetworkIds,
    Nothing,
    BULK,
    f"{_HERE}.state_forecast:run_scheduled",
    Recurrence(publishing.STATE, lambda ids: NetworkIds(networks=ids), 1),
)
DEMAND_RESPONSE = JobKind(
    "demand_response", DemandResponseRequest, DemandResponse, INTERACTIVE, f"{_HERE}.deferral:run"
)
VOLTAGE_FORECAST = JobKind("voltage_forecast", VoltageRequest, VoltageForecast, INTERACTIVE, f"{_HERE}.voltages:run")
STATE_ESTIMATE = JobKind("state_estimate", EstimateRequest, StateEstimate, INTERACTIVE, f"{_HERE}.state_estimate:run")
RESTORATION = JobKind("restoration", RestorationRequest, Restoration, INTERACTIVE, f"{_HERE}.restoration:run")
