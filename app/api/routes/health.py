"""Probes for supervisors and load balancers."""

from fastapi import APIRouter

from app.api.parameters import Services
from app.services import health

router = APIRouter(prefix="/health", tags=["health"])


@router.get("/live")
async def live() -> dict[str, str]:
    """Answers while the API process runs."""
    return {"status": "live"}


@router.get("/ready")
def ready(context: Services) -> dict[str, str]:
    """200 once the database, the cache and a warmed-up worker answer; until then a 503 that says which does not."""
    health.require_ready(context)
    return {"status": "ready"}
