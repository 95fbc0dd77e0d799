"""The results that the control room polls: served from Redis, and from Postgres when Redis lacks them."""

from datetime import datetime

from app.services.context import Context
from app.services.forecast_format import render_stored
from app.store import forecasts as forecast_store
from app.store import publications as publication_store
from app.store.cache import Published
from app.store.database import Connection

__all__ = ["FORECAST", "Published", "cached", "load", "reconcile", "version_of", "withdraw_series"]

FORECAST = "forecast"


def version_of(origin_s: int, issued_at: datetime) -> str:
    """The later origin is the newer result. An origin in the future counts as now, or it would block all others."""
    issued_s = issued_at.timestamp()
    return f"{min(origin_s, int(issued_s)):012d}.{round(issued_s * 1e6):018d}"


async def cached(context: Context, kind: str, owner: str) -> Published | None:
    return await context.cache.get(kind, owner)


def load(context: Context, kind: str, owner: str) -> Published | None:
    """From Postgres, refilling the cache."""
    with context.database.transaction() as connection:
        publication = publication_store.find(connection, kind, owner)
        content = publication and forecast_store.find_content(connection, publication.result_id)
    if not publication or not content:
        return None
    body = render_stored(content)
    context.cache.put([(publication, body)])
    return Published(str(publication.result_id), body)


def withdraw_series(connection: Connection, series_id: str) -> list[tuple[str, str]]:
    """Returns what to evict from the cache after the commit."""
    publication_store.withdraw(connection, FORECAST, series_id)
    return [(FORECAST, series_id)]


def reconcile(context: Context) -> int:
    """Evict what Redis holds but Postgres no longer publishes, as after a time when Redis could not be reached."""
    held = context.cache.versions()
    with context.database.transaction() as connection:
        current = publication_store.all_versions(connection)
    stale = [name for name, version in held.items() if current.get(name) != version]
    context.cache.evict(stale)
    return len(stale)
