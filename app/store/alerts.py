"""Alert rules and their alerts."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

import orjson
from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from app.store.database import Connection, run_binary
from app.store.tables import alert_rules, alerts, deliveries


class RuleRow(NamedTuple):
    id: str
    definition: dict[str, Any]
    webhook_url: str | None
    webhook_secret: str | None
    updated_at: datetime
    judged_at: datetime | None
    error: str | None

    def __repr__(self) -> str:
        return f"RuleRow({self.id})"  # without the secret


class AlertRow(NamedTuple):
    id: UUID
    rule: str
    kind: str
    subject: str
    state: str
    raised_at: datetime
    updated_at: datetime
    episode: dict[str, Any]
    acknowledged_at: datetime | None = None
    cleared_at: datetime | None = None
    note: str | None = None


class Filters(NamedTuple):
    rule: str | None
    kind: str | None
    subject: str | None


class NetworkStamp(NamedTuple):
    version: str | None
    is_scheduled: bool
    is_failing: bool


_RULE = [alert_rules.c[name] for name in RuleRow._fields]
_ALERT = [alerts.c[name] for name in AlertRow._fields]


def find_rule(connection: Connection, rule_id: str, *, lock: bool = False) -> RuleRow | None:
    query = select(*_RULE).where(alert_rules.c.id == rule_id)
    row = connection.execute(query.with_for_update(key_share=True) if lock else query).first()
    return RuleRow(*row) if row else None


def claim_rule(connection: Connection, rule_id: str) -> RuleRow | None:
    """Lock it, unless someone else has."""
    query = select(*_RULE).where(alert_rules.c.id == rule_id).with_for_update(key_share=True, skip_locked=True)
    row = connection.execute(query).first()
    return RuleRow(*row) if row else None


def rule_ids(connection: Connection) -> list[str]:
    return list(connection.scalars(select(alert_rules.c.id).order_by(alert_rules.c.id)))


def page_of_rules(connection: Connection, after: str, limit: int) -> list[RuleRow]:
    query = select(*_RULE).where(alert_rules.c.id > after).order_by(alert_rules.c.id).limit(limit)
    return [RuleRow(*row) for row in connection.execute(query)]


def save_rule(
    connection: Connection, rule_id: str, definition: dict[str, Any], url: str | None, secret: str | None
) -> RuleRow:
    fields = {"definition": definition, "webhook_url": url, "webhook_secret": secret, "updated_at": func.now()}
    query = insert(alert_rules).values(id=rule_id, **fields).on_conflict_do_update(index_elements=["id"], set_=fields)
    return RuleRow(*connection.execute(query.returning(*_RULE)).one())


def remove_rule(connection: Connection, rule_id: str) -> None:
    connection.execute(delete(alert_rules).where(alert_rules.c.id == rule_id))


def restart_deliveries(connection: Connection, rule_id: str, drop: bool) -> None:
    """A new receiver does not wait out the back-off of the old one."""
    query = delete(deliveries) if drop else update(deliveries).values(attempts=0, due_at=func.now(), error=None)
    connection.execute(query.where(deliveries.c.rule == rule_id))


def note_judged(connection: Connection, rule_id: str) -> None:
    connection.execute(update(alert_rules).where(alert_rules.c.id == rule_id).values(judged_at=func.now(), error=None))


def note_failure(connection: Connection, rule_id: str, error: str) -> None:
    connection.execute(update(alert_rules).where(alert_rules.c.id == rule_id).values(error=error))


def count_unjudged(connection: Connection, age_s: float) -> int:
    is_late = func.coalesce(*alert_rules.c["judged_at", "updated_at"]) < func.now() - timedelta(seconds=age_s)
    return connection.execute(select(func.count()).where(is_late | alert_rules.c.error.is_not(None))).scalar_one()


def series_stamps(connection: Connection, tags: Mapping[str, str], ids: Sequence[str] | None) -> list[tuple[Any, ...]]:
    """Each watched series' id, step, and a text that changes whenever its row or its outlook is written."""
    condition, parameter = _watched(tags, ids)
    query = f"""
        SELECT id, step_s, concat(series.xmin, '.', outlooks.xmin)
        FROM series LEFT JOIN outlooks ON series_key = key WHERE {condition}
    """
    return run_binary(connection, query, [parameter])


def cadences(
    connection: Connection, tags: Mapping[str, str], ids: Sequence[str] | None
) -> dict[str, tuple[str | None, str | None]]:
    """The horizon and period of each watched series."""
    condition, parameter = _watched(tags, ids)
    query = f"""
        SELECT id, definition #>> '{{forecast,horizon}}', definition #>> '{{forecast,every}}'
        FROM series WHERE {condition} ORDER BY id
    """
    return {series_id: (horizon, every) for series_id, horizon, every in run_binary(connection, query, [parameter])}


def _watched(tags: Mapping[str, str], ids: Sequence[str] | None) -> tuple[str, object]:
    if ids is not None:
        return "id = ANY(%b::text[])", list(ids)
    has_limit = (
        "coalesce(definition #>> '{limits,upper}', definition #>> '{limits,lower}', definition ->> 'transformer')"
    )
    wanted = orjson.dumps({"tags": dict(tags)} if tags else {}).decode()
    return f"definition @> %s::text::jsonb AND {has_limit} IS NOT NULL", wanted


def network_stamp(connection: Connection, kind: str, network_id: str) -> NetworkStamp | None:
    query = """
        SELECT version, schedules.owner IS NOT NULL, coalesce(error::text, 'null') <> 'null' FROM networks
        LEFT JOIN publications ON publications.kind = %(kind)s AND publications.owner = id
        LEFT JOIN schedules ON schedules.kind = %(kind)s AND schedules.owner = id WHERE id = %(id)s
    """
    rows = run_binary(connection, query, {"kind": kind, "id": network_id})
    return NetworkStamp(*rows[0]) if rows else None


def has_silent_series(connection: Connection, network_id: str, since_s: float) -> bool:
    """Whether a series that is bound to the network is gone, or has no reading since then."""
    query = """
        SELECT 1 FROM networks CROSS JOIN LATERAL (
            SELECT json_array_elements(bindings -> 'bindings')
            UNION ALL SELECT json_array_elements(bindings -> 'feeders')
        ) AS bound(binding)
        LEFT JOIN series ON series.id = binding ->> 'series'
        WHERE networks.id = %s AND binding ->> 'series' IS NOT NULL AND coalesce(last_s + step_s, 0) < %s LIMIT 1
    """
    return bool(run_binary(connection, query, [network_id, since_s]))


def find_alert(connection: Connection, alert_id: UUID) -> AlertRow | None:
    row = connection.execute(select(*_ALERT).where(alerts.c.id == alert_id)).first()
    return AlertRow(*row) if row else None


def standing_alerts(connection: Connection, rule_id: str) -> list[AlertRow]:
    query = select(*_ALERT).where(alerts.c.rule == rule_id, alerts.c.cleared_at.is_(None)).order_by(alerts.c.key)
    return [AlertRow(*row) for row in connection.execute(query)]


def save_alerts(connection: Connection, rows: Sequence[AlertRow]) -> None:
    if rows:
        query = insert(alerts)
        changing = ("state", "updated_at", "episode", "acknowledged_at", "cleared_at", "note")
        query = query.on_conflict_do_update(index_elements=["id"], set_={it: query.excluded[it] for it in changing})
        connection.execute(query, [row._asdict() for row in rows])


def page_of_alerts(
    connection: Connection, filters: Filters, states: Sequence[str], before_key: int | None, limit: int
) -> list[tuple[int, AlertRow]]:
    """The newest first, each with its key."""
    query = select(alerts.c.key, *_ALERT).where(*_matching(filters)).order_by(alerts.c.key.desc()).limit(limit)
    if states:
        query = query.where(alerts.c.state.in_(states))
    if states and "cleared" not in states:
        query = query.where(alerts.c.cleared_at.is_(None))  # which an index knows
    if before_key is not None:
        query = query.where(alerts.c.key < before_key)
    return [(row[0], AlertRow(*row[1:])) for row in connection.execute(query)]


def count_acknowledged(connection: Connection, filters: Filters) -> int:
    query = select(func.count()).where(alerts.c.cleared_at.is_(None), alerts.c.state == "acknowledged")
    return connection.execute(query.where(*_matching(filters))).scalar_one()


def count_standing(connection: Connection) -> dict[str, int]:
    return dict(run_binary(connection, "SELECT kind, count(*) FROM alerts WHERE cleared_at IS NULL GROUP BY kind", []))


def _matching(filters: Filters) -> list[ColumnElement[bool]]:
    conditions = [alerts.c[name] == value for name, value in (("rule", filters.rule), ("kind", filters.kind)) if value]
    if filters.subject:
        is_among_many = (alerts.c.subject == "*") & alerts.c.episode["finding"]["members"].has_key(filters.subject)
        conditions.append((alerts.c.subject == filters.subject) | is_among_many)
    return conditions
