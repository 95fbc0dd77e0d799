"""Alert rules. A changed rule keeps its alerts until the watcher has judged them by the new terms."""

from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

from app.core.answers import WarningItem
from app.core.errors import ForbiddenError, NotFoundError
from app.core.times import DAY_S, parse_duration_s
from app.services.access import audit
from app.services.alerts import ledger, webhooks
from app.services.alerts.episodes import end
from app.services.alerts.schemas import Rule, RuleDefinition, RuleQuery, RuleRequest, ShownWebhook
from app.services.common.context import Context
from app.services.common.schemas import Page, paged
from app.store import alerts as alert_store
from app.store import networks as network_store
from app.store.alerts import RuleRow
from app.store.database import Connection, lock

NAMES_SHOWN = 5


def put_rule(context: Context, rule_id: str, request: RuleRequest, is_admin: bool) -> tuple[Rule, bool]:
    """Also returns whether it is new."""
    url, secret = None, None
    if request.webhook:
        if not is_admin:
            raise ForbiddenError("webhook: only a key with the scope admin may set one. Use one, or leave it out.")
        webhooks.check_webhook(context.settings, request.webhook)
        url, secret = request.webhook.url, request.webhook.secret.get_secret_value()
    definition = request.model_dump(mode="json", exclude={"webhook"}, exclude_none=True)
    with context.database.transaction() as connection:
        lock(connection, "alert rules")  # a new rule has no row to lock
        before = alert_store.find_rule(connection, rule_id, lock=True)
        if before:
            _require_say_over(before, is_admin)
        row = alert_store.save_rule(connection, rule_id, definition, url, secret)
        audit.record(connection, "rule", rule_id, _audited(before) if before else None, _audited(row))
        if before and (before.webhook_url, before.webhook_secret) != (url, secret):
            alert_store.restart_deliveries(connection, rule_id, drop=url is None)
        return _describe(connection, [row], is_admin)[0], before is None


def get_rule(context: Context, rule_id: str, is_admin: bool) -> Rule:
    with context.database.transaction() as connection:
        return _describe(connection, [_require_rule(connection, rule_id)], is_admin)[0]


def list_rules(context: Context, query: RuleQuery, is_admin: bool) -> Page[Rule]:
    with context.database.transaction() as connection:
        rows = alert_store.page_of_rules(connection, query.cursor or "", query.limit + 1)
        return paged(_describe(connection, rows, is_admin), query.limit, lambda rule: rule.id)


def delete_rule(context: Context, rule_id: str, is_admin: bool) -> None:
    with context.database.transaction() as connection:
        rule = _require_rule(connection, rule_id, lock=True)
        _require_say_over(rule, is_admin)
        standing = alert_store.standing_alerts(connection, rule_id)
        endings = [end(key, episode, "rule_deleted") for key, episode in ledger.episodes_of(standing).items()]
        alert_store.remove_rule(connection, rule_id)
        audit.record(connection, "rule", rule_id, _audited(rule), None)
        ledger.record(connection, rule._replace(webhook_url=None), standing, endings)


def _require_rule(connection: Connection, rule_id: str, lock: bool = False) -> RuleRow:
    if row := alert_store.find_rule(connection, rule_id, lock=lock):
        return row
    raise NotFoundError(f"There is no alert rule {rule_id}. GET /v1/alert-rules lists them.")


def _require_say_over(rule: RuleRow, is_admin: bool) -> None:
    # Any change of what it watches could silence its webhook.
    if rule.webhook_url and not is_admin:
        raise ForbiddenError(f"The rule {rule.id} has a webhook. Change or delete it with a key with the scope admin.")


def _describe(connection: Connection, rows: Sequence[RuleRow], is_admin: bool) -> list[Rule]:
    deliveries = webhooks.delivery_status(connection, [row.id for row in rows if row.webhook_url])
    return [
        Rule(
            **row.definition,
            id=row.id,
            webhook=_shown(row.webhook_url, is_admin) if row.webhook_url else None,
            delivery=deliveries.get(row.id),
            updated_at=row.updated_at,
            judged_at=row.judged_at,
            error=row.error,
            warnings=list(_warnings(connection, RuleDefinition.model_validate(row.definition))),
        )
        for row in rows
    ]


def _audited(rule: RuleRow) -> dict[str, Any]:
    if not rule.webhook_url:
        return rule.definition
    url = audit.Masked(rule.webhook_url, f"{_shown(rule.webhook_url, is_admin=False).url}/***")
    return rule.definition | {"webhook": {"url": url, "secret": audit.Masked(rule.webhook_secret)}}


def _shown(url: str, is_admin: bool) -> ShownWebhook:
    parts = urlsplit(url)
    return ShownWebhook(url=url if is_admin else f"{parts.scheme}://{parts.netloc}")


def _warnings(connection: Connection, rule: RuleDefinition) -> Iterator[WarningItem]:
    if rule.network:
        network = network_store.find(connection, rule.network)
        schedule = (network and network.schedule) or {}
        horizon = (schedule.get("loading") or {}).get("horizon")
        cadences = {rule.network: (horizon, schedule.get("every"))} if network else {}
    else:
        cadences = alert_store.cadences(connection, rule.tags or {}, rule.series)
    if rule.tags is not None and not cadences:
        yield WarningItem(code="nothing_watched", detail="No series with a limit has these tags. Check their spelling.")
    if missing := [it for it in rule.series or ([rule.network] if rule.network else []) if it not in cadences]:
        yield WarningItem(code="subject_missing", detail=f"These do not exist, and so are blind: {_some_of(missing)}.")
    reaches_s = {
        (horizon, every): (parse_duration_s(horizon) if horizon else DAY_S) - (parse_duration_s(every) if every else 0)
        for horizon, every in set(cadences.values())
    }
    if rule.within and (short := [it for it, cadence in cadences.items() if reaches_s[cadence] < rule.within_s]):
        detail = (
            f"within: {rule.within} is longer than the horizon less the period of {_some_of(short)}, which will be "
            "blind before each refresh. Shorten `within`, or lengthen the horizon."
        )
        yield WarningItem(code="within_too_long", detail=detail)


def _some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {len(names) - NAMES_SHOWN:,} more" if names[NAMES_SHOWN:] else "")
