"""The results that the control room polls: served from Redis, and from Postgres when Redis lacks them."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple
from uuid import UUID

import orjson

from app.core.errors import NotFoundError
from app.core.notices import Notice
from app.core.times import DAY_S, parse_time_s
from app.services.common import precedence
from app.services.common.context import Context
from app.services.common.precedence import Span
from app.services.common.precedence import version_of as version_of
from app.store import publications as publication_store
from app.store.cache import Published as Published
from app.store.database import Connection
from app.store.publications import Publication

FORECAST, PICKUP, STATE = "forecast", "cold_load_pickup", "state_forecast"
WAIT_FOR_WRITES_S = 2

Render = Callable[[bytes], bytes]  # from what is stored to JSON


class Offer(NamedTuple):
    publication: Publication
    start_s: int
    step_s: int
    body: bytes | None = None  # None for a forecast, which has its own table


async def cached(context: Context, kind: str, owner: str) -> Published | None:
    return await context.cache.get(kind, owner)


def find_many(context: Context, kind: str, owners: Sequence[str], render: Render = bytes) -> dict[str, Published]:
    found = context.cache.get_many(kind, owners)
    lacking = [owner for owner in owners if owner not in found]
    return found | load(context, kind, lacking, render) if lacking else found


def load(context: Context, kind: str, owners: Sequence[str], render: Render) -> dict[str, Published]:
    """From Postgres, refilling the cache."""
    with context.database.transaction() as connection:
        stored = publication_store.find_with_content(connection, kind, owners)
    entries = [(each, render(content)) for each, content in stored]
    context.cache.put(entries)
    return {each.owner: Published(str(each.result_id), body) for each, body in entries}


def require(
    context: Context,
    kind: str,
    owner: str,
    require_owner: Callable[[Connection, str], object],
    route: str,
    render: Render = bytes,
) -> Published:
    if published := load(context, kind, [owner], render).get(owner):
        return published
    with context.database.transaction() as connection:
        require_owner(connection, owner)
    raise NotFoundError(f"{owner!r} has no published {kind.replace('_', ' ')} yet. Make one with {route}.")


def offer(
    context: Context, connection: Connection, offers: Sequence[Offer]
) -> tuple[dict[UUID, Publication], dict[UUID, Notice]]:
    """Offers of one kind. Returns those taken, to put in the cache after the commit, and why the others were not."""
    if not offers:
        return {}, {}
    kind, now_s = offers[0].publication.kind, time.time()
    standing = publication_store.hold(connection, kind, [each.publication for each in offers])
    # An ordinary refresh wins whatever stands, so that need not be read.
    doubtful = [
        publication.owner
        for publication, start_s, step_s, _ in offers
        if precedence.lies_ahead(start_s, step_s, now_s)
        or not precedence.outranks(publication.version, standing[publication.owner])
    ]
    found = publication_store.find_spans(connection, kind, [owner for owner in doubtful if standing[owner]])
    spans = {owner: _span_of(kind, origin_s, end_s, body) for owner, origin_s, end_s, body in found}
    taken, refused = [], {}
    for publication, start_s, step_s, body in offers:
        _, owner, version, result_id = publication
        if why := precedence.refusal(version, start_s, step_s, standing[owner], spans.get(owner), now_s):
            refused[result_id] = Notice("not_published", why)
        else:
            taken.append((publication._replace(version=precedence.version_after(standing[owner], version)), body))
    publication_store.offer(connection, taken)
    context.cache.announce(publication for publication, _ in taken)
    return {publication.result_id: publication for publication, _ in taken}, refused


def _span_of(kind: str, origin_s: int | None, end_s: int | None, body: bytes | None) -> Span | None:
    if body is None:
        return None if origin_s is None or end_s is None else Span(origin_s, end_s)
    result = orjson.loads(body)
    times = [result["outage_start"]] if kind == PICKUP else [step["time"] for step in result["steps"]]
    if times[0] is None:  # a state at nominal loading
        return None
    times_s = [parse_time_s(each) for each in (*times[:2], times[-1])]
    return Span(times_s[0], times_s[-1] + (DAY_S if kind == PICKUP else max(times_s[1] - times_s[0], 1)))


def withdraw(connection: Connection, kinds: Sequence[str], owner: str) -> list[tuple[str, str]]:
    """Returns what to evict from the cache after the commit."""
    for kind in kinds:
        publication_store.withdraw(connection, kind, owner)
    return [(kind, owner) for kind in kinds]


def reconcile(context: Context) -> bool:
    """Make Redis agree with Postgres, as after a time when it could not be reached. Returns whether that was done."""
    held = context.cache.versions()
    if held is None:
        return False
    with context.database.transaction() as connection:
        # A write that is under way may have failed to announce itself, or have announced what Postgres lacks as yet.
        writes, deadline_s = publication_store.open_writes(connection), time.monotonic() + WAIT_FOR_WRITES_S
        while writes:
            if time.monotonic() > deadline_s:
                return False
            time.sleep(0.02)
            writes &= publication_store.open_writes(connection)
        current = publication_store.all_versions(connection)
    return context.cache.correct(held, current)


def vouch_for_cache(context: Context) -> None:
    """Call it again and again in a process that is to read from Redis. Any other reads from Postgres."""
    if (spell := context.cache.doubtful_spell()) is not None and reconcile(context):
        context.cache.trust(spell)
