"""The results that the control room polls: served from Redis, and from Postgres when Redis lacks them."""

from collections.abc import Callable, Sequence
from datetime import datetime

from app.core.errors import NotFoundError
from app.services.common.context import Context
from app.store import publications as publication_store
from app.store.cache import Published as Published
from app.store.database import Connection
from app.store.publications import Publication

FORECAST, PICKUP, STATE = "forecast", "cold_load_pickup", "state_forecast"

Render = Callable[[bytes], bytes]  # from what is stored to JSON


def version_of(origin_s: int, issued_at: datetime) -> str:
    """The later origin is the newer result. An origin in the future counts as now, or it would block all others."""
    issued_s = issued_at.timestamp()
    return f"{min(origin_s, int(issued_s)):012d}.{round(issued_s * 1e6):018d}"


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
    context: Context, connection: Connection, results: Sequence[tuple[Publication, bytes]]
) -> list[tuple[Publication, bytes]]:
    """Returns those that are newer than what stood; put them in the cache after the commit."""
    taken = publication_store.offer(connection, results)
    published = [(publication, body) for publication, body in results if publication.result_id in taken]
    context.cache.announce(publication for publication, _ in published)
    return published


def withdraw(connection: Connection, kinds: Sequence[str], owner: str) -> list[tuple[str, str]]:
    """Returns what to evict from the cache after the commit."""
    for kind in kinds:
        publication_store.withdraw(connection, kind, owner)
    return [(kind, owner) for kind in kinds]


def reconcile(context: Context) -> int:
    """Evict what Redis holds but Postgres no longer publishes, as after a time when Redis could not be reached."""
    held = context.cache.versions()
    with context.database.transaction() as connection:
        current = publication_store.all_versions(connection)
    stale = [name for name, version in held.items() if current.get(name) != version]
    context.cache.evict(stale)
    return len(stale)
