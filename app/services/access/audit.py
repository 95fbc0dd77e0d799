"""Who changed what. An entry is written in the transaction of its change, so that neither exists without the other."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.core import logs
from app.core.errors import InvalidInputError
from app.services.access.actors import acting
from app.services.access.audit_schemas import ACTIONS, ActingKey, AuditEntry, AuditQuery
from app.services.common.context import Context
from app.services.common.schemas import Page, paged
from app.store import audit as audit_store
from app.store.database import Connection

Fields = Mapping[str, Any]


@dataclass(frozen=True)
class Masked:
    """Counts as changed when its secret does, and is written as `shown`."""

    secret: str | None = field(repr=False)
    shown: str = "***"


class Change(NamedTuple):
    kind: str
    subject: str
    old: Fields | None
    new: Fields | None
    verb: str | None = None  # by default created, updated or deleted, as the values show


def record(
    connection: Connection, kind: str, subject: str, old: Fields | None, new: Fields | None, verb: str | None = None
) -> None:
    record_all(connection, [Change(kind, subject, old, new, verb)])


def record_all(connection: Connection, changes: Iterable[Change]) -> None:
    """Leaves out those that change nothing. The caller holds the lock under which it read the old values."""
    if entries := [_entry(change) for change in changes if change.old != change.new]:
        actor = acting.get()
        origin = {
            "key_id": actor.caller.id,
            "key_name": actor.caller.name,
            "address": actor.address,
            "forwarded_for": actor.forwarded_for,
            "request_id": logs.request_id.get(),
        }
        audit_store.add(connection, origin, entries)


def list_entries(context: Context, query: AuditQuery) -> Page[AuditEntry]:
    if query.start and query.end and query.start > query.end:
        raise InvalidInputError("start lies after end. Swap them.")
    with context.database.transaction() as connection:
        rows = audit_store.search(
            connection,
            subject=query.subject,
            actions=query.action,
            key_id=query.key,
            start=query.start,
            end=query.end,
            before_key=int(query.cursor) if query.cursor else None,
            limit=query.limit + 1,
        )
    entries = [
        AuditEntry(id=str(row.pop("key")), key=ActingKey(id=row.pop("key_id"), name=row.pop("key_name")), **row)
        for row in rows
    ]
    return paged(entries, query.limit, lambda entry: entry.id)


def _entry(change: Change) -> list[str | None]:
    kind, subject, old, new, verb = change
    action = f"{kind}.{verb or ('created' if old is None else 'deleted' if new is None else 'updated')}"
    assert action in ACTIONS, action
    changed = [] if old is None or new is None else sorted(_differing(old, new))
    texts = [None if it is None else json.dumps(it, default=lambda masked: masked.shown) for it in (changed, old, new)]
    return [action, subject, *texts]


def _differing(old: Fields, new: Fields) -> Iterator[str]:
    """
    >>> sorted(_differing({"unit": "kW", "name": "a"}, {"unit": "kW", "limits": {"upper": 5}}))
    ['limits.upper', 'name']
    """
    for name in old.keys() | new.keys():
        if (was := old.get(name)) != (now := new.get(name)):
            are_objects = all(it is None or isinstance(it, Mapping) for it in (was, now))
            inner = [f"{name}.{part}" for part in _differing(was or {}, now or {})] if are_objects else []
            yield from inner or [name]
