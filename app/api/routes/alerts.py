"""Alert rules and alerts."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Depends, Path, Query, Request, Response

from app.api.parameters import NO_QUERY, Services, examples
from app.services.alerts import ledger, rules
from app.services.alerts.schemas import Acknowledgement, Alert, AlertPage, AlertQuery, Rule, RuleQuery, RuleRequest
from app.services.common.schemas import ID_PATTERN, Page

router = APIRouter(prefix="/v1", tags=["alerts"])


async def _is_admin(request: Request) -> bool:
    return bool(request.scope.get("is_admin"))


IsAdmin = Annotated[bool, Depends(_is_admin)]
RuleId = Annotated[str, Path(pattern=ID_PATTERN, openapi_examples=examples(north="north"))]

_RULE = {"series": ["tx-17", "tx-18"], "probability": 0.2, "within": "PT12H"}


@router.put(
    "/alert-rules/{rule_id}", dependencies=NO_QUERY, responses={201: {"model": Rule, "description": "Created."}}
)
def put_alert_rule(
    context: Services,
    rule_id: RuleId,
    request: Annotated[RuleRequest, Body(openapi_examples=examples(transformers=_RULE))],
    is_admin: IsAdmin,
    response: Response,
) -> Rule:
    """Create or replace a rule. One that has or gets a webhook takes an admin key."""
    rule, created = rules.put_rule(context, rule_id, request, is_admin)
    response.status_code = 201 if created else 200
    return rule


@router.get("/alert-rules")
def list_alert_rules(context: Services, query: Annotated[RuleQuery, Query()], is_admin: IsAdmin) -> Page[Rule]:
    """Rules in the order of their ids."""
    return rules.list_rules(context, query, is_admin)


@router.get("/alert-rules/{rule_id}", dependencies=NO_QUERY)
def get_alert_rule(context: Services, rule_id: RuleId, is_admin: IsAdmin) -> Rule:
    """A rule, when it was last judged, and how its webhook fares. The secret is never answered."""
    return rules.get_rule(context, rule_id, is_admin)


@router.delete("/alert-rules/{rule_id}", dependencies=NO_QUERY, status_code=204)
def delete_alert_rule(context: Services, rule_id: RuleId, is_admin: IsAdmin) -> None:
    """Delete a rule. Its alerts clear with the outcome `rule_deleted`, and its webhook gets nothing more."""
    rules.delete_rule(context, rule_id, is_admin)


@router.get("/alerts")
def list_alerts(context: Services, query: Annotated[AlertQuery, Query()]) -> AlertPage:
    """Alerts, the newest first. `state=open` awaits an operator; `state=open,acknowledged` is all that is not over."""
    return ledger.list_alerts(context, query)


@router.get("/alerts/{alert_id}", dependencies=NO_QUERY)
def get_alert(context: Services, alert_id: UUID) -> Alert:
    """An alert with its latest figures."""
    return ledger.get_alert(context, alert_id)


@router.post("/alerts/{alert_id}/acknowledgement", dependencies=NO_QUERY)
def acknowledge_alert(
    context: Services,
    alert_id: UUID,
    acknowledgement: Annotated[
        Acknowledgement | None, Body(openapi_examples=examples(with_note={"note": "A crew is on its way."}))
    ] = None,
) -> Alert:
    """Say that someone has seen it. It opens again if it gets clearly worse."""
    return ledger.acknowledge(context, alert_id, acknowledgement or Acknowledgement())
