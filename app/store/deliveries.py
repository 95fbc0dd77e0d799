"""The events that wait for a rule's webhook. Only the oldest of a rule is ever sent, which keeps their order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from uuid import UUID

from app.store.database import Connection, run_binary


@dataclass(frozen=True)
class Delivery:
    event_key: int
    rule: str
    attempt: int
    event_id: UUID
    body: bytes = field(repr=False)
    url: str | None = field(repr=False)  # None once the rule has given up its webhook
    secret: str | None = field(repr=False)


def add(connection: Connection, event_key: int, rule_id: str) -> None:
    query = "INSERT INTO deliveries (event_key, rule, attempts, due_at) VALUES (%s, %s, 0, now())"
    run_binary(connection, query, [event_key, rule_id])


def claim_due(connection: Connection, lease_s: float, rule_id: str | None = None) -> list[Delivery]:
    """Of one rule or of all. A claim only puts off `due_at`, so the delivery comes again if its sender dies."""
    query = """
        WITH due AS MATERIALIZED (
            SELECT event_key FROM deliveries
            WHERE due_at <= now() AND event_key IN (
                SELECT min(event_key) FROM deliveries WHERE %(rule)s::text IS NULL OR rule = %(rule)s GROUP BY rule
            )
            FOR UPDATE SKIP LOCKED
        )
        UPDATE deliveries SET attempts = attempts + 1, due_at = now() + make_interval(secs => %(lease_s)s)
        FROM due, events, alert_rules
        WHERE deliveries.event_key = due.event_key AND events.key = due.event_key AND alert_rules.id = deliveries.rule
        RETURNING events.key, deliveries.rule, attempts, events.id, body, webhook_url, webhook_secret
    """
    return [Delivery(*row) for row in run_binary(connection, query, {"rule": rule_id, "lease_s": float(lease_s)})]


def remove(connection: Connection, delivery: Delivery) -> None:
    run_binary(connection, "DELETE FROM deliveries WHERE event_key = %s", [delivery.event_key])


def put_off(connection: Connection, delivery: Delivery, pause_s: float, error: str) -> None:
    """Does nothing if another sender has claimed the delivery since."""
    query = """
        UPDATE deliveries SET due_at = now() + make_interval(secs => %s), error = %s
        WHERE event_key = %s AND attempts = %s
    """
    run_binary(connection, query, [float(pause_s), error, delivery.event_key, delivery.attempt])


def backlog(connection: Connection, rule_ids: Sequence[str] | None) -> dict[str, tuple[int, float, str | None]]:
    """For these rules, or for all with a webhook: how many events wait, the oldest one's age, and its last error."""
    query = """
        SELECT alert_rules.id, count(event_key),
            greatest(extract(epoch FROM now() - min(events.created_at)), 0)::float8,
            (array_agg(deliveries.error ORDER BY event_key))[1]
        FROM alert_rules
        LEFT JOIN deliveries ON deliveries.rule = alert_rules.id
        LEFT JOIN events ON events.key = event_key
        WHERE coalesce(alert_rules.id = ANY(%b::text[]), webhook_url IS NOT NULL)
        GROUP BY alert_rules.id
    """
    rows = run_binary(connection, query, [None if rule_ids is None else list(rule_ids)])
    return {rule_id: (waiting, age_s, error) for rule_id, waiting, age_s, error in rows}
