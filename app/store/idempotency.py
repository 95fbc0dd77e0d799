"""Requests that carried an Idempotency-Key, with their first answers."""

from typing import NamedTuple
from uuid import UUID

from sqlalchemy import ColumnElement, and_, delete, exists, update
from sqlalchemy.dialects.postgresql import insert

from app.store.database import Connection
from app.store.tables import idempotency_keys, jobs


class Claim(NamedTuple):
    fingerprint: bytes
    job_id: UUID
    status: int | None
    headers: dict[str, str] | None
    body: bytes | None


def claim(connection: Connection, caller: str, key: str, fingerprint: bytes, job_id: UUID) -> Claim:
    """The first claim to the key, which may be this one."""
    statement = (
        insert(idempotency_keys)
        .values(caller=caller, key=key, fingerprint=fingerprint, job_id=job_id)
        .on_conflict_do_update(index_elements=["caller", "key"], set_={"key": key})
        .returning(*idempotency_keys.c[Claim._fields])
    )
    return Claim(*connection.execute(statement).one())


def save_answer(
    connection: Connection, caller: str, key: str, status: int, headers: dict[str, str], body: bytes
) -> None:
    answer = {"status": status, "headers": headers, "body": body}
    connection.execute(update(idempotency_keys).where(_unanswered(caller, key)).values(answer))


def release(connection: Connection, caller: str, key: str) -> None:
    has_job = exists().where(jobs.c.id == idempotency_keys.c.job_id)
    connection.execute(delete(idempotency_keys).where(_unanswered(caller, key), ~has_job))


def _unanswered(caller: str, key: str) -> ColumnElement[bool]:
    columns = idempotency_keys.c
    return and_(columns.caller == caller, columns.key == key, columns.status.is_(None))
