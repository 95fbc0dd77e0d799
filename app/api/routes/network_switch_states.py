"""How a network is switched."""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from app.api.parameters import NO_QUERY, NetworkId, Services, examples
from app.services.networks import switch_reports
from app.services.networks.switch_schemas import SwitchQuery, SwitchReports, SwitchStates

router = APIRouter(prefix="/v1/networks/{network_id}/switch-states", tags=["networks"])

_REPORTS = examples(one_line={"states": [{"element": "line:5", "closed": False}]})


@router.patch("", dependencies=NO_QUERY)
def patch_switch_states(
    context: Services, network_id: NetworkId, reports: Annotated[SwitchReports, Body(openapi_examples=_REPORTS)]
) -> SwitchStates:
    """Report positions, which every analysis then starts from. For each element, the newest time stands."""
    return switch_reports.patch_states(context, network_id, reports)


@router.get("")
def get_switch_states(context: Services, network_id: NetworkId, query: Annotated[SwitchQuery, Query()]) -> SwitchStates:
    """The reported positions, now or at a past time."""
    return switch_reports.get_states(context, network_id, query)


@router.delete("", dependencies=NO_QUERY, status_code=204)
def reset_switch_states(context: Services, network_id: NetworkId) -> None:
    """Go back to the file's positions, from now on."""
    switch_reports.reset_states(context, network_id)
