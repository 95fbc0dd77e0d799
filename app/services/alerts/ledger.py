"""The stored alerts. Whoever changes one holds its rule's lock, and stores the event in the same transaction."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from uuid import UUID, uuid4

from pydantic import TypeAdapter

from app.core.errors import ConflictError, NotFoundError
from app.core.times import to_datetime
from app.services.access import audit
from app.services.alerts import events
from app.services.alerts.episodes import ENDINGS, MANY, Change, Episode, Key
from app.services.alerts.schemas import MEMBERS_SHOWN, Acknowledgement, Alert, AlertPage, AlertQuery
from app.services.common.context import Context
from app.store import alerts as alert_store
from app.store.alerts import AlertRow, RuleRow
from app.store.database import Connection

UNJUDGED_AFTER_S = 30
KEEP_CLEARED_DAYS = 90

_EPISODE = TypeAdapter(Episode)
_KEY: TypeAdapter[Key] = TypeAdapter(Key)


def episodes_of(rows: Iterable[AlertRow]) -> dict[Key, Episode]:
    return {_KEY.validate_python((row.kind, row.subject)): _EPISODE.validate_python(row.episode) for row in rows}


def record(connection: Connection, rule: RuleRow, standing: Sequence[AlertRow], changes: Sequence[Change]) -> None:
    by_key, now = {(row.kind, row.subject): row for row in standing}, datetime.now(UTC)
    rows = []
    for (kind, subject), episode, message in changes:
        stored = _EPISODE.dump_python(episode, mode="json")
        row = by_key.get((kind, subject)) or AlertRow(uuid4(), rule.id, kind, subject, "open", now, now, stored)
        row = row._replace(episode=stored, updated_at=now if message else row.updated_at)
        if message == "alert.updated":  # what was acknowledged was a lesser thing
            row = row._replace(state="open", acknowledged_at=None)
        if message == "alert.cleared":
            row = row._replace(state="cleared", cleared_at=now)
        rows.append(row)
    alert_store.save_alerts(connection, rows)
    for row, change in zip(rows, changes, strict=True):
        if change.message:
            _tell(connection, change.message, row, deliver=rule.webhook_url is not None)


def list_alerts(context: Context, query: AlertQuery) -> AlertPage:
    filters = alert_store.Filters(query.rule, query.kind, query.subject)
    with context.database.transaction() as connection:
        keyed = alert_store.page_of_alerts(connection, filters, query.state, query.cursor, query.limit + 1)
        return AlertPage(
            items=[_describe(row) for _, row in keyed[: query.limit]],
            next=str(keyed[query.limit - 1][0]) if len(keyed) > query.limit else None,
            acknowledged=alert_store.count_acknowledged(connection, filters),
            watching=not alert_store.count_unjudged(connection, UNJUDGED_AFTER_S),
        )


def get_alert(context: Context, alert_id: UUID) -> Alert:
    with context.database.transaction() as connection:
        return _describe(_require_alert(connection, alert_id))


def acknowledge(context: Context, alert_id: UUID, acknowledgement: Acknowledgement) -> Alert:
    with context.database.transaction() as connection:
        alert_store.find_rule(connection, _require_alert(connection, alert_id).rule, lock=True)
        before = _require_alert(connection, alert_id)
        if before.state == "cleared":
            raise ConflictError(f"The alert {alert_id} has cleared, so there is nothing to acknowledge.")
        note = before.note if acknowledgement.note is None else acknowledgement.note
        if (before.state, before.note) == ("acknowledged", note):
            return _describe(before)
        now = datetime.now(UTC)
        row = before._replace(
            state="acknowledged", acknowledged_at=before.acknowledged_at or now, updated_at=now, note=note
        )
        alert_store.save_alerts(connection, [row])
        old, new = (
            _describe(it).model_dump(include={"rule", "kind", "subject", "state", "note"}) for it in (before, row)
        )
        audit.record(connection, "alert", str(alert_id), old, new, "acknowledged")
        # A webhook is promised three types only, and `alert.updated` would page someone.
        _tell(connection, "alert.acknowledged", row, deliver=False)
        return _describe(row)


def _tell(connection: Connection, message: str, row: AlertRow, deliver: bool) -> None:
    events.emit(connection, message, row.rule, _describe(row).model_dump(mode="json"), deliver)


def _require_alert(connection: Connection, alert_id: UUID) -> AlertRow:
    if row := alert_store.find_alert(connection, alert_id):
        return row
    raise NotFoundError(
        f"There is no alert {alert_id}. GET /v1/alerts lists them; cleared ones are kept for {KEEP_CLEARED_DAYS} days."
    )


def _describe(row: AlertRow) -> Alert:
    episode = _EPISODE.validate_python(row.episode)
    finding, is_many = episode.finding, row.subject == MANY
    detail = finding.detail
    if episode.outcome:
        detail = f"{ENDINGS[episode.outcome]} The last finding was: {detail}"
    elif finding.reason and row.kind != "blind":
        detail = f"{row.subject} cannot be judged now ({finding.reason}). The last finding was: {detail}"
    fields = row._asdict()
    del fields["episode"]
    return Alert(
        **fields,
        probability=finding.probability,
        first_time=None if finding.first_s is None else to_datetime(finding.first_s),
        peak=finding.peak,
        limit=finding.limit,
        unit=finding.unit,
        detail=detail,
        reason=finding.reason,
        count=len(finding.members) if is_many else None,
        series=list(finding.members[:MEMBERS_SHOWN]) if is_many else None,
        outcome=episode.outcome,
    )
