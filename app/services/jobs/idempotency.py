"""Makes the retry of a request safe.

The key is tied to a job id before anything is done. So a retry finds the same job even if the first request is still
running, or its process died before it could answer.
"""

from contextvars import ContextVar
from uuid import UUID, uuid4

from app.core.errors import IdempotencyError
from app.services.common.context import Context
from app.store import idempotency as claim_store
from app.store.idempotency import Claim

__all__ = ["Claim", "assigned_job_id", "claim", "settle"]

assigned_job_id: ContextVar[UUID | None] = ContextVar("assigned_job_id", default=None)


def claim(context: Context, caller: str, key: str, fingerprint: bytes) -> Claim:
    with context.database.transaction() as connection:
        first = claim_store.claim(connection, caller, key, fingerprint, uuid4())
    if first.fingerprint != fingerprint:
        raise IdempotencyError("Idempotency-Key: this key was used for another request. Use a new key for each one.")
    return first


def settle(context: Context, caller: str, key: str, status: int, headers: dict[str, str], body: bytes) -> None:
    """A request that was refused frees its key, so that it can be corrected."""
    with context.database.transaction() as connection:
        if status < 300:
            claim_store.save_answer(connection, caller, key, status, headers, body)
        elif status < 500:
            claim_store.release(connection, caller, key)
