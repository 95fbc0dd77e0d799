"""The analyses of a network."""

from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

from app.api.parameters import NO_QUERY, NetworkId, Services, examples
from app.api.polling import UNCHANGED, find_published, result_response
from app.api.waiting import StartJob, job_route
from app.services.common import publishing
from app.services.networks import analyses, kinds
from app.services.networks.analyses import request_analysis
from app.services.networks.results import StateForecast
from app.services.networks.schemas import (
    DemandResponseRequest,
    EstimateRequest,
    RestorationRequest,
    StateRequest,
    StateSchedule,
    StateScheduleStatus,
    VoltageRequest,
)

router = APIRouter(prefix="/v1/networks/{network_id}", tags=["network analyses"], dependencies=NO_QUERY)

_NOMINAL = {"loading": {"source": "nominal"}}
_STATES = examples(publish={}, security=_NOMINAL | {"contingencies": True, "faults": True})
_DEFERRALS = examples(a_fifth={"flexibility": 0.2, "limits": {"max_loading_pct": 90}})
_BANDS = examples(one_bus={"levels": [0.9], "buses": ["node:2"]})
_ESTIMATES = examples(one_flow=_NOMINAL | {"measurements": [{"element": "line:4", "quantity": "p_kw", "value": 260}]})
_FAULTS = examples(one_line=_NOMINAL | {"faults": ["line:4"], "switchable": "all_lines"})


@router.post("/state-forecasts", **job_route(kinds.STATE_FORECAST))
async def request_state_forecast(
    start: StartJob,
    network_id: NetworkId,
    request: Annotated[StateRequest | None, Body(openapi_examples=_STATES)] = None,
) -> Response:
    """A power flow at every step, each judged normal, insecure or emergency."""
    return await start(request_analysis, kinds.STATE_FORECAST, network_id, request or StateRequest())


@router.get("/state-forecast", response_model=StateForecast, responses=UNCHANGED)
async def poll_state_forecast(context: Services, network_id: NetworkId, request: Request) -> Response:
    """The published state forecast, from Redis, with an ETag."""
    published = await find_published(context, publishing.STATE, network_id, analyses.load_published)
    return result_response(request.headers, published)


@router.put("/schedule")
def put_schedule(
    context: Services,
    network_id: NetworkId,
    schedule: Annotated[StateSchedule, Body(openapi_examples=examples(hourly={"every": "PT1H"}))],
) -> StateScheduleStatus:
    """Have this state forecast made and published again and again, from now."""
    return analyses.put_schedule(context, network_id, schedule)


@router.get("/schedule")
def get_schedule(context: Services, network_id: NetworkId) -> StateScheduleStatus:
    """The schedule, and why its last run failed, if it did."""
    return analyses.get_schedule(context, network_id)


@router.delete("/schedule", status_code=204)
def delete_schedule(context: Services, network_id: NetworkId) -> None:
    """Stop the scheduled state forecasts. The last one stays published."""
    analyses.delete_schedule(context, network_id)


@router.post("/demand-response", **job_route(kinds.DEMAND_RESPONSE))
async def request_demand_response(
    start: StartJob,
    network_id: NetworkId,
    request: Annotated[DemandResponseRequest | None, Body(openapi_examples=_DEFERRALS)] = None,
) -> Response:
    """The least-cost deferral of load that removes all thermal and voltage violations."""
    return await start(request_analysis, kinds.DEMAND_RESPONSE, network_id, request or DemandResponseRequest())


@router.post("/voltage-forecasts", **job_route(kinds.VOLTAGE_FORECAST))
async def request_voltage_forecast(
    start: StartJob,
    network_id: NetworkId,
    request: Annotated[VoltageRequest | None, Body(openapi_examples=_BANDS)] = None,
) -> Response:
    """Voltage bands for each bus and step, and the probability of leaving the limits."""
    return await start(request_analysis, kinds.VOLTAGE_FORECAST, network_id, request or VoltageRequest())


@router.post("/state-estimates", **job_route(kinds.STATE_ESTIMATE))
async def request_state_estimate(
    start: StartJob,
    network_id: NetworkId,
    request: Annotated[EstimateRequest | None, Body(openapi_examples=_ESTIMATES)] = None,
) -> Response:
    """The present state, from the measurements at hand and the forecasts."""
    return await start(request_analysis, kinds.STATE_ESTIMATE, network_id, request or EstimateRequest())


@router.post("/restorations", **job_route(kinds.RESTORATION))
async def request_restoration(
    start: StartJob, network_id: NetworkId, request: Annotated[RestorationRequest, Body(openapi_examples=_FAULTS)]
) -> Response:
    """A switching sequence that isolates the faults and restores what can be carried. It operates nothing."""
    return await start(request_analysis, kinds.RESTORATION, network_id, request)
