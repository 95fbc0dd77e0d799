"""Keeps the published state forecast in step with the switch states. Callers hold the lock on the network's row.

A refresh is a schedule that removes itself once it has published. So a burst of changes makes one job at a time, and
one that fails is tried again.
"""

from typing import Any
from uuid import uuid4

import orjson

from app.core.answers import to_json
from app.core.notices import Notice
from app.services.common import precedence, publishing
from app.services.common.context import Context
from app.store import networks as network_store
from app.store import publications as publication_store
from app.store import schedules as schedule_store
from app.store.database import Connection
from app.store.networks import NetworkRow

REFRESH = "state_refresh"
RETRY_EVERY_S = 60
SWITCHING_CHANGED = "switching_changed"

_OUTDATED = Notice(
    SWITCHING_CHANGED, "Switch states have changed since this was computed, so it no longer holds. A new one follows."
)
_LOWEST_RANK = f"{0:012d}.{0:018d}"


def outdate(context: Context, connection: Connection, row: NetworkRow) -> None:
    """The published one says so from this commit on, under a new ETag, and yields to any that is up to date."""
    found = publication_store.find_with_content(connection, publishing.STATE, [row.id])
    if found or row.schedule:
        begin(connection, row.id)
    for standing, body in found:
        if standing.version.endswith(_LOWEST_RANK):
            continue
        state = orjson.loads(body)
        if network_store.find_notes(connection, row.id).state_request is None:
            network_store.note(connection, row.id, state_request=_request_behind(state))
        marked = standing._replace(version=precedence.version_after(standing.version, _LOWEST_RANK), result_id=uuid4())
        publication_store.offer(connection, [(marked, to_json(state | {"warnings": [_OUTDATED, *state["warnings"]]}))])
        context.cache.announce([marked])


def is_current(connection: Connection, network_id: str) -> bool:
    """Whether a state forecast is published that was computed on the present states."""
    version = publication_store.find_version(connection, publishing.STATE, network_id)
    return version is not None and not version.endswith(_LOWEST_RANK)


def begin(connection: Connection, network_id: str) -> None:
    schedule_store.put(connection, REFRESH, network_id, RETRY_EVERY_S)


def end(connection: Connection, network_id: str) -> None:
    schedule_store.put(connection, REFRESH, network_id, None)


def withdraw(connection: Connection, network_id: str) -> list[tuple[str, str]]:
    """Returns what to evict from the cache after the commit."""
    withdrawn = publishing.withdraw(connection, [publishing.STATE], network_id)
    end(connection, network_id)
    network_store.note(connection, network_id, state_request=None, fallbacks=None)
    return withdrawn


def failure(connection: Connection, network_id: str) -> list[Notice]:
    error = schedule_store.last_error(connection, REFRESH, network_id)
    detail = "The state forecast could not be made for the new switch states."
    return [Notice("refresh_failing", f"{detail} {error['detail']}")] if error else []


def _request_behind(state: dict[str, Any]) -> dict[str, Any]:
    """For one that an earlier release published, which kept no request."""
    request = {field: state[field] is not None for field in ("contingencies", "faults", "details")}
    fields = {"loading": {"source": state["source"]}, "limits": state["limits"]}
    return {"request": request | fields, "from_now": False}
