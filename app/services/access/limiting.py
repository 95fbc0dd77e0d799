"""How often a key may call."""

from app.services.access.actors import Caller
from app.services.common.context import Context
from app.store.rate_limits import RateLimits


class Limiter:
    def __init__(self, context: Context) -> None:
        self._limits = RateLimits(context.redis)

    async def wait_s(self, caller: Caller) -> int:
        """Counts a request. Returns 0 if it may go on, and else the seconds until the next one may."""
        rate = caller.requests_per_minute
        return 0 if rate is None else await self._limits.wait_s(caller.id, rate)
