"""Probes and metrics."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from app.api.parameters import Services
from app.services.upkeep import health, metrics

router = APIRouter(tags=["health"])


@router.get("/health/live")
async def live() -> dict[str, str]:
    """Answers while the API process runs."""
    return {"status": "live"}


@router.get("/health/ready")
def ready(context: Services) -> dict[str, str]:
    """200 once the database, the cache and a warmed-up worker answer; until then a 503 that says which does not."""
    health.require_ready(context)
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(context: Services) -> PlainTextResponse:
    """Prometheus metrics of all processes."""
    return PlainTextResponse(metrics.render(context), media_type="text/plain; version=0.0.4")
