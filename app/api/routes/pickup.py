"""Cold load pick-up."""

from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

from app.api.parameters import NO_QUERY, SeriesId, Services, examples
from app.api.polling import UNCHANGED, find_published, result_response
from app.api.waiting import StartJob, job_route
from app.services.common import publishing
from app.services.pickup import kinds, plans
from app.services.pickup.schemas import GroupPickupRequest, Pickup, PickupRequest

router = APIRouter(prefix="/v1", tags=["cold load pick-up"], dependencies=NO_QUERY)

_OUTAGE = {"outage_start": "2026-01-09T05:00:00Z", "durations": ["PT1H", "PT4H"]}
_ONE = examples(morning=_OUTAGE | {"publish": True})
_GROUP = examples(staged=_OUTAGE | {"tags": {"feeder": "5"}, "capacity": 500})


@router.post("/series/{series_id}/cold-load-pickup", **job_route(kinds.PICKUP))
async def request_pickup(
    start: StartJob, series_id: SeriesId, request: Annotated[PickupRequest | None, Body(openapi_examples=_ONE)] = None
) -> Response:
    """For each length of outage: the energy not served, and how long the dwelling then draws its peak power."""
    return await start(plans.request_pickup, series_id, request or PickupRequest())


@router.get("/series/{series_id}/cold-load-pickup", response_model=Pickup, responses=UNCHANGED)
async def poll_pickup(context: Services, series_id: SeriesId, request: Request) -> Response:
    """The published estimate, from Redis, with an ETag."""
    published = await find_published(context, publishing.PICKUP, series_id, plans.load_published)
    return result_response(request.headers, published)


@router.post("/cold-load-pickup", **job_route(kinds.GROUP_PICKUP))
async def request_group_pickup(
    start: StartJob, request: Annotated[GroupPickupRequest, Body(openapi_examples=_GROUP)]
) -> Response:
    """The summed load of many dwellings after restoration and, given a capacity, stages that stay under it."""
    return await start(plans.request_group_pickup, request)
