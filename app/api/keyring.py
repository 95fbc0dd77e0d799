"""The keys, held in memory: a request costs no query, and polls go on while Postgres is down."""

import asyncio
import ipaddress
import logging
import time

from fastapi.concurrency import run_in_threadpool

from app.core.errors import UnavailableError
from app.services.access import keys
from app.services.access.actors import Caller
from app.services.common.context import Context

RELOAD_EVERY_S = 1.0
SHORTEST_RELOAD_S = 0.05  # however many unknown keys arrive

_FIRST = Caller("first", "FEEDERCAST_API_KEY", "admin")

logger = logging.getLogger(__name__)


class Keyring:
    def __init__(self, context: Context, host: str) -> None:
        self._context = context
        first = context.settings.api_key
        self._given = {keys.digest_of(first.get_secret_value().encode()): _FIRST} if first else {}
        self._may_be_open = is_loopback(host) and not first
        self._stored: dict[bytes, Caller | None] | None = None
        self._reloading = asyncio.Lock()
        self._tried_at = 0.0

    async def is_open(self) -> bool:
        return self._may_be_open and not await self._known()

    async def caller_with(self, key: bytes) -> Caller | None:
        digest = keys.digest_of(key)
        if digest in self._given:
            return self._given[digest]
        if digest not in await self._known():
            await self.reload()  # it may have been made a moment ago
        caller = (await self._known()).get(digest)
        return None if caller and caller.expires_s and caller.expires_s <= time.time() else caller

    async def follow(self) -> None:
        while True:
            await self.reload()
            await asyncio.sleep(RELOAD_EVERY_S)

    async def reload(self) -> None:
        asked_at = time.monotonic()
        async with self._reloading:
            if self._tried_at > asked_at:
                return
            await asyncio.sleep(self._tried_at + SHORTEST_RELOAD_S - time.monotonic())
            self._tried_at = time.monotonic()
            try:
                self._stored = await run_in_threadpool(keys.stored_callers, self._context)
            except UnavailableError:
                pass
            except Exception as error:
                logger.warning("The keys cannot be read; has `feedercast migrate` run? (%s)", type(error).__name__)

    async def _known(self) -> dict[bytes, Caller | None]:
        if self._stored is None:
            await self.reload()
        if self._stored is None:
            raise UnavailableError("The keys cannot be read from the database. Try again shortly; see /health/ready.")
        return self._stored


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
