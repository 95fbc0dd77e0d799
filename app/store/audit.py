"""The audit trail. An entry is never changed."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import select

from app.store.database import Connection, run_binary
from app.store.tables import audit_entries


def add(connection: Connection, origin: Mapping[str, str | None], entries: Sequence[Sequence[str | None]]) -> None:
    """Each entry is an action, a subject, and the JSON of the changed fields, the old value and the new one."""
    # The clock rather than the transaction's start, since the writer may have waited for a lock.
    query = """
        INSERT INTO audit_entries
            (time, key_id, key_name, address, forwarded_for, request_id, action, subject, changed, old, new)
        SELECT clock_timestamp(), %(key_id)s, %(key_name)s, %(address)s, %(forwarded_for)s, %(request_id)s,
            action, subject, changed::json, old::json, new::json
        FROM unnest(%(action)b::text[], %(subject)b::text[], %(changed)b::text[], %(old)b::text[], %(new)b::text[])
            AS entry(action, subject, changed, old, new)
    """
    columns = zip(("action", "subject", "changed", "old", "new"), map(list, zip(*entries, strict=True)), strict=True)
    run_binary(connection, query, {**origin, **dict(columns)})


def search(
    connection: Connection,
    *,
    subject: str | None,
    actions: Sequence[str],
    key_id: str | None,
    start: datetime | None,
    end: datetime | None,
    before_key: int | None,
    limit: int,
) -> list[dict[str, Any]]:
    """The newest first."""
    entry = audit_entries.c
    query = select(audit_entries).order_by(entry.key.desc()).limit(limit)
    if subject:
        query = query.where(entry.subject == subject)
    if actions:
        query = query.where(entry.action.in_(actions))
    if key_id:
        query = query.where(entry.key_id == key_id)
    if start:
        query = query.where(entry.time >= start)
    if end:
        query = query.where(entry.time < end)
    if before_key is not None:
        query = query.where(entry.key < before_key)
    return [dict(row) for row in connection.execute(query).mappings()]
