"""Who is acting. The API says so for each request, and the command line for itself."""

from contextvars import ContextVar
from dataclasses import dataclass

from app.core.errors import ForbiddenError
from app.services.access.schemas import Scope

_INCLUDED: dict[str, set[Scope]] = {
    "read": {"read"},
    "ingest": {"ingest"},
    "write": {"read", "ingest", "write"},
    "admin": {"read", "ingest", "write", "admin"},
}


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    scope: str
    requests_per_minute: int | None = None
    expires_s: float | None = None

    def may(self, scope: Scope) -> bool:
        return scope in _INCLUDED[self.scope]


@dataclass(frozen=True)
class Actor:
    caller: Caller
    address: str | None = None
    forwarded_for: str | None = None


WITHOUT_KEY = Caller("local", "no key", "admin")
_IN_PROCESS = Actor(WITHOUT_KEY)

acting: ContextVar[Actor] = ContextVar("acting", default=_IN_PROCESS)


def require_say_over_definitions(change: str) -> None:
    """For a write of readings that would also define something, which its route alone does not show."""
    if not (caller := acting.get().caller).may("write"):
        raise ForbiddenError(
            f"This would {change}, which a key with the scope {caller.scope} may not do. Nothing was stored. "
            "Do that first with a key with the scope write."
        )
