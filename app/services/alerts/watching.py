"""The scheduler's chore that judges every rule. What it remembers only saves work; Postgres holds the truth."""

import logging
import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from datetime import datetime

import orjson

from app.core.errors import UnavailableError
from app.core.times import MINUTE_S
from app.services.alerts import ledger
from app.services.alerts.episodes import Sight, advance
from app.services.alerts.schemas import RuleDefinition
from app.services.alerts.sights import blindness, see_network, see_series
from app.services.common import publishing
from app.services.common.context import Context
from app.services.fleet.judging import OLDEST_READING_S
from app.store import alerts as alert_store
from app.store import fleet as fleet_store
from app.store import publications as publication_store
from app.store.alerts import RuleRow
from app.store.database import Connection

WATCH_EVERY_S = 1.5
AWAIT_FIRST_FORECAST_S = 6  # with a round before it and one after, a true `blind` still comes within 10 s
REVIEW_EVERY_S = 30  # episodes also move by the clock alone
_GRID_S = 15 * MINUTE_S  # every zone's offset is a multiple of this

logger = logging.getLogger(__name__)


@dataclass
class _Memory:
    updated_at: datetime
    rule: RuleDefinition
    stamps: dict[str, Hashable] = field(default_factory=dict)  # a sight holds for as long as its stamp
    sights: dict[str, Sight] = field(default_factory=dict)
    awaited_since_s: dict[str, float] = field(default_factory=dict)
    review_due_s: float = 0


class Watcher:
    def __init__(self) -> None:
        self._memories: dict[str, _Memory] = {}

    def watch_rules(self, context: Context) -> None:
        with context.database.transaction() as connection:
            rule_ids = alert_store.rule_ids(connection)
        self._memories = {it: self._memories[it] for it in rule_ids if it in self._memories}
        for rule_id in rule_ids:
            try:
                self._watch(context, rule_id)
            except UnavailableError:
                raise
            except Exception:  # one rule's fault must not blind the others
                logger.exception("The alert rule %s could not be judged", rule_id)
                with context.database.transaction() as connection:
                    alert_store.note_failure(connection, rule_id, "Judging it failed. The scheduler's log says why.")

    def _watch(self, context: Context, rule_id: str) -> None:
        with context.database.transaction() as connection:
            if (row := alert_store.claim_rule(connection, rule_id)) is None:
                return  # another scheduler is at it
            # It is put back only after the commit, so that what was not stored is not remembered.
            memory = self._memories.pop(rule_id, None)
            if memory is None or memory.updated_at != row.updated_at:
                memory = _Memory(row.updated_at, RuleDefinition.model_validate(row.definition))
            alert_store.note_judged(connection, rule_id)
            _judge(connection, row, memory, time.time())
        self._memories[rule_id] = memory


def _judge(connection: Connection, row: RuleRow, memory: _Memory, now_s: float) -> None:
    rule = memory.rule
    # Stamps are read before what they stand for, so a change in between is seen again in the next round.
    stamps = _stamps(connection, rule, now_s)
    if stamps == memory.stamps and now_s < memory.review_due_s:
        return
    standing = alert_store.standing_alerts(connection, row.id)
    changed = [subject for subject, stamp in stamps.items() if memory.stamps.get(subject) != stamp]
    sights = {it: sight for it, sight in memory.sights.items() if memory.stamps[it] == stamps.get(it)}
    if changed:
        sights |= _see(connection, rule, changed, {it.subject for it in standing if it.kind != "blind"}, now_s)
    since_s = {it: memory.awaited_since_s.get(it, now_s) for it, sight in sights.items() if sight.is_awaited}
    overdue = {it for it in since_s if now_s - since_s[it] >= AWAIT_FIRST_FORECAST_S}
    current = sights | {it: replace(sights[it], is_awaited=False) for it in overdue}
    changes = advance(ledger.episodes_of(standing), current, f"{rule.probability} {rule.within}", now_s)
    ledger.record(connection, row, standing, changes)
    memory.stamps, memory.sights, memory.awaited_since_s = stamps, sights, since_s
    memory.review_due_s = now_s if len(overdue) < len(since_s) else now_s + REVIEW_EVERY_S


def _stamps(connection: Connection, rule: RuleDefinition, now_s: float) -> dict[str, Hashable]:
    """Time changes a verdict only when an edge of the window crosses into another interval."""

    def edges(step_s: int) -> tuple[float, float]:
        tick_s = math.gcd(step_s, _GRID_S)
        return now_s // tick_s, (now_s + rule.within_s) // tick_s if rule.within else 0

    if rule.network:
        return {rule.network: (alert_store.network_stamp(connection, publishing.STATE, rule.network), edges(MINUTE_S))}
    rows = alert_store.series_stamps(connection, rule.tags or {}, rule.series)
    by_step = {step_s: edges(step_s) for step_s in {row[1] for row in rows}}
    stamps: dict[str, Hashable] = dict.fromkeys(rule.series or (), "missing")
    return stamps | {series_id: (stamp, by_step[step_s]) for series_id, step_s, stamp in rows}


def _see(
    connection: Connection, rule: RuleDefinition, subjects: list[str], alerted: set[str], now_s: float
) -> dict[str, Sight]:
    if rule.network:
        if (network := alert_store.network_stamp(connection, publishing.STATE, rule.network)) is None:
            return {rule.network: Sight(blind=blindness(rule.network, "missing"))}
        found = publication_store.find_with_content(connection, publishing.STATE, subjects)
        is_stale = alert_store.has_silent_series(connection, rule.network, now_s - OLDEST_READING_S)
        sight = see_network(rule, orjson.loads(found[0][1]) if found else None, network.is_failing, is_stale, now_s)
        return {rule.network: replace(sight, is_awaited=sight.is_awaited and (network.is_scheduled or bool(found)))}
    sights = see_series(connection, rule, fleet_store.states(connection, {}, ids=subjects), alerted, now_s)
    if rule.series is None:
        return {subject: sight for subject, sight in sights.items() if sight.kinds}
    return {it: sights.get(it) or Sight(blind=blindness(it, "missing")) for it in subjects}
