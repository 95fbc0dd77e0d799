"""Jobs. Each change of state is one conditional update, so of two rivals exactly one wins."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import ColumnElement, and_, func, insert, or_, select, update

from app.store import schedules as schedule_store
from app.store.database import Connection
from app.store.tables import jobs

OPEN_STATUSES = ("queued", "running")


class JobRow(NamedTuple):
    id: UUID
    kind: str
    queue: str
    subject: str | None
    parent_id: UUID | None
    request: dict[str, Any]
    request_id: str | None
    scheduled: bool
    status: str
    progress: float
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result_url: str | None
    error: dict[str, Any] | None


_COLUMNS = [jobs.c[name] for name in JobRow._fields]


def create(connection: Connection, **fields: Any) -> JobRow:
    return JobRow(*connection.execute(insert(jobs).values(fields).returning(*_COLUMNS)).one())


def create_whole(connection: Connection, parts: Sequence[dict[str, Any]], **fields: Any) -> JobRow:
    """A job that no worker runs: it has no lease, and ends when its parts have."""
    whole = create(connection, **fields, status="running", started_at=func.now())
    # Parts are told apart by their age.
    ages = [whole.created_at + timedelta(microseconds=number) for number in range(len(parts))]
    rows = [{**fields, **part, "parent_id": whole.id, "created_at": age} for part, age in zip(parts, ages, strict=True)]
    connection.execute(insert(jobs), rows)
    return whole


def lock_if_parts_ended(connection: Connection, job_id: UUID) -> JobRow | None:
    """Until then, only its progress is noted."""
    running = and_(jobs.c.id == job_id, jobs.c.status == "running")
    row = connection.execute(select(*_COLUMNS).where(running).with_for_update(key_share=True)).first()
    tally = select(func.count(), func.count().filter(jobs.c.status.in_(OPEN_STATUSES))).where(
        jobs.c.parent_id == job_id
    )
    parts, still_open = connection.execute(tally).one()
    if still_open:
        _change(connection, running, progress=1 - still_open / parts)
    return JobRow(*row) if row and not still_open else None


def waiting_for_parts(connection: Connection) -> list[UUID]:
    return list(connection.scalars(select(jobs.c.id).where(jobs.c.status == "running", jobs.c.heartbeat_at.is_(None))))


def parts_with_results(connection: Connection, job_id: UUID) -> list[tuple[JobRow, bytes | None]]:
    query = select(*_COLUMNS, jobs.c.result).where(jobs.c.parent_id == job_id).order_by(jobs.c.created_at)
    return [(JobRow(*row[:-1]), row[-1]) for row in connection.execute(query)]


def find(connection: Connection, job_id: UUID) -> JobRow | None:
    row = connection.execute(select(*_COLUMNS).where(jobs.c.id == job_id)).first()
    return JobRow(*row) if row else None


def find_result(connection: Connection, job_id: UUID) -> bytes | None:
    result: bytes | None = connection.scalar(select(jobs.c.result).where(jobs.c.id == job_id))
    return result


def count_waiting(connection: Connection, queue: str) -> int:
    """Without the scheduler's, which are bounded by the number of schedules."""
    waiting = and_(jobs.c.queue == queue, jobs.c.status == "queued", ~jobs.c.scheduled)
    return connection.scalar(select(func.count()).where(waiting)) or 0


def backlog(connection: Connection) -> dict[str, tuple[int, float]]:
    """For each queue that has any: the jobs that wait, and the age of the oldest in seconds."""
    age_s = func.extract("epoch", func.now() - func.min(jobs.c.created_at))
    query = select(jobs.c.queue, func.count(), age_s).where(jobs.c.status == "queued").group_by(jobs.c.queue)
    return {queue: (count, float(oldest_s)) for queue, count, oldest_s in connection.execute(query)}


def newest(
    connection: Connection, status: str | None, scheduled: bool, before: datetime | None, limit: int
) -> list[JobRow]:
    query = select(*_COLUMNS).where(jobs.c.parent_id.is_(None), jobs.c.scheduled == scheduled)
    query = query.order_by(jobs.c.created_at.desc()).limit(limit)
    if status:
        query = query.where(jobs.c.status == status)
    if before:
        query = query.where(jobs.c.created_at < before)
    return [JobRow(*row) for row in connection.execute(query)]


def claim(connection: Connection, job_id: UUID) -> JobRow | None:
    """None if the job is not waiting, as when its message is delivered twice."""
    started = {"attempts": jobs.c.attempts + 1, "started_at": func.now(), "heartbeat_at": func.now()}
    rows = _change(connection, and_(jobs.c.id == job_id, jobs.c.status == "queued"), status="running", **started)
    return rows[0] if rows else None


def heartbeat(connection: Connection, job: JobRow, progress: float) -> bool:
    return bool(_change(connection, _still_held(job), heartbeat_at=func.now(), progress=progress))


def succeed(connection: Connection, job: JobRow, result_url: str, result: bytes | None) -> bool:
    return bool(_end(connection, _still_held(job), "succeeded", progress=1.0, result_url=result_url, result=result))


def amend_result(connection: Connection, job_id: UUID, result: bytes) -> None:
    """For the transaction that ends the job, which may learn something that the result must say."""
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(result=result))


def fail(connection: Connection, job: JobRow, error: dict[str, Any]) -> None:
    _end(connection, _still_held(job), "failed", error=error)


def cancel(connection: Connection, job_id: UUID) -> None:
    for which in (jobs.c.id == job_id, jobs.c.parent_id == job_id):
        _end(connection, and_(which, jobs.c.status.in_(OPEN_STATUSES)), "cancelled")


def fail_overdue(connection: Connection, time_limit_s: float, error: dict[str, Any]) -> list[JobRow]:
    # Up to the last heartbeat, so that time in which the service was down does not count.
    overdue = and_(
        jobs.c.status == "running", jobs.c.heartbeat_at > jobs.c.started_at + timedelta(seconds=time_limit_s)
    )
    return _end(connection, overdue, "failed", error=error)


def fail_abandoned(connection: Connection, lease_s: float, max_attempts: int, error: dict[str, Any]) -> list[JobRow]:
    exhausted = and_(_running_since(jobs.c.heartbeat_at, lease_s), jobs.c.attempts >= max_attempts)
    return _end(connection, exhausted, "failed", error=error)


def requeue_abandoned(connection: Connection, lease_s: float) -> list[JobRow]:
    abandoned = _running_since(jobs.c.heartbeat_at, lease_s)
    return _change(connection, abandoned, status="queued", progress=0.0, sent_at=func.now())


def mark_for_resending(
    connection: Connection, empty_queues: Sequence[str], grace_s: float, patience_s: float
) -> list[JobRow]:
    """Waiting jobs whose message is surely lost, as their queue is empty, or probably, as they have waited so long."""
    lost = and_(jobs.c.queue.in_(empty_queues), _older_than(jobs.c.sent_at, grace_s))
    waiting = and_(jobs.c.status == "queued", or_(lost, _older_than(jobs.c.sent_at, patience_s)))
    return sorted(_change(connection, waiting, sent_at=func.now()), key=lambda job: job.created_at)


def _still_held(job: JobRow) -> ColumnElement[bool]:
    return and_(jobs.c.id == job.id, jobs.c.status == "running", jobs.c.attempts == job.attempts)


def _older_than(moment: ColumnElement[Any], age_s: float) -> ColumnElement[bool]:
    return moment < func.now() - timedelta(seconds=age_s)


def _running_since(moment: ColumnElement[Any], age_s: float) -> ColumnElement[bool]:
    return and_(jobs.c.status == "running", _older_than(moment, age_s))


def _end(connection: Connection, condition: ColumnElement[bool], status: str, **fields: Any) -> list[JobRow]:
    ended = _change(connection, condition, status=status, finished_at=func.now(), **fields)
    if status == "failed":
        schedule_store.note_failed_jobs(connection, [job.id for job in ended if job.scheduled], fields["error"])
    return ended


def _change(connection: Connection, condition: ColumnElement[bool], **fields: Any) -> list[JobRow]:
    rows = connection.execute(update(jobs).where(condition).values(fields).returning(*_COLUMNS))
    return [JobRow(*row) for row in rows]
