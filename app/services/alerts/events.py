"""Writes, reads and expires the log that webhooks and /v1/events are fed from."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.core.errors import InvalidInputError
from app.core.times import DAY_S
from app.services.common import publishing
from app.services.common.context import Context
from app.store import deliveries as delivery_store
from app.store import events as event_store
from app.store.database import Connection
from app.store.events import Event as Event

TYPES = (
    *(f"alert.{change}" for change in ("raised", "updated", "acknowledged", "cleared")),
    *(f"{kind}.published" for kind in (publishing.FORECAST, publishing.PICKUP, publishing.STATE)),
)
EVENTS_PER_READ = 500
KEEP_PUBLICATIONS_S = 3_600  # a fleet publishes all the time, and its next refresh outdates the news


@dataclass(frozen=True)
class Stretch:
    """A part of the log."""

    events: list[Event]
    through: int  # the position to go on from
    expired: dict[str, int]  # the types that have lost events since its start, with the last position lost


def emit(connection: Connection, type: str, rule_id: str, data: object, deliver: bool) -> None:
    """In the caller's transaction, so that the event exists exactly if its cause does."""
    key = event_store.add(connection, type, rule_id, data)
    if deliver:
        delivery_store.add(connection, key, rule_id)


def types_named(wishes: Sequence[str]) -> set[str]:
    """
    >>> sorted(types_named(["forecast,alert.raised"]))
    ['alert.raised', 'forecast.published']
    """
    chosen: set[str] = set()
    for name in ",".join(wishes).replace(",", " ").split():
        if not (meant := {each for each in TYPES if name in (each, each.partition(".")[0])}):
            raise InvalidInputError(f"types: there is no event {name[:60]!r}. Choose from alert, {', '.join(TYPES)}.")
        chosen |= meant
    return chosen or set(TYPES)


def last_position(context: Context) -> int:
    with context.database.transaction() as connection:
        return event_store.place_new(connection)


def read_after(context: Context, position: int) -> Stretch:
    with context.database.transaction() as connection:
        last = event_store.place_new(connection)
        if last <= position:
            return Stretch([], position, {})
        events = event_store.between(connection, position, last, EVENTS_PER_READ)
        # Asked second, so that what expires in between is told rather than missed.
        expired = event_store.expired_after(connection, position)
    return Stretch(events, events[-1].position if len(events) == EVENTS_PER_READ else last, expired)


def delete_expired_events(context: Context) -> None:
    last_position(context)  # only events with a position expire, and with no listener nobody else gives them one
    age_s, deleted = context.settings.keep_events_days * DAY_S, event_store.EXPIRED_AT_ONCE
    while deleted == event_store.EXPIRED_AT_ONCE:
        with context.database.transaction() as connection:
            deleted = event_store.expire_some(connection, age_s, min(age_s, KEEP_PUBLICATIONS_S))
