"""Turns the schedules that are due into jobs."""

import time
import zlib
from collections import defaultdict
from collections.abc import Callable
from uuid import UUID, uuid4

from app.services.common.context import Context
from app.services.jobs.kind import INTERACTIVE, all_kinds
from app.services.jobs.submitting import stored_form
from app.store import jobs as job_store
from app.store import schedules as schedule_store
from app.store.database import Connection
from app.store.schedules import Due

SCORING = "scoring"
MOST_DUE_AT_ONCE = 20_000
PROMPT_EVERY_S = 0.5


def phase_of(owner: str) -> float:
    """Its own fixed place in any period, from 0 to 1, which spreads a fleet's work evenly."""
    return zlib.crc32(owner.encode()) / 2**32


def period_number(time_s: float, period_s: float, phase: float) -> int:
    return int((time_s - phase * period_s) // period_s)


def next_due_s(owner: str, every_s: float, now_s: float) -> float:
    phase = phase_of(owner)
    return (period_number(now_s, every_s, phase) + 1 + phase) * every_s


def send_due_work(context: Context) -> int:
    """Returns the number of jobs. Each schedule is locked while it is sent, so a second scheduler passes it by."""
    return _send(context, lambda connection, now_s: schedule_store.lock_due(connection, now_s, MOST_DUE_AT_ONCE))


def send_prompt_work(context: Context) -> int:
    """Only what someone waits for, such as the state forecast after a switch has moved."""
    names = [
        kind.recurrence.schedule
        for kind in all_kinds().values()
        if kind.recurrence and (kind.recurrence.queue or kind.queue) == INTERACTIVE
    ]
    return _send(
        context, lambda connection, now_s: schedule_store.lock_due_of(connection, names, now_s, MOST_DUE_AT_ONCE)
    )


def _send(context: Context, lock_due: Callable[[Connection, float], list[Due]]) -> int:
    now_s, by_queue = time.time(), defaultdict[str, list[UUID]](list)
    with context.database.transaction() as connection:
        by_kind: defaultdict[str, list[Due]] = defaultdict(list)
        for due in lock_due(connection, now_s):
            by_kind[due.kind].append(due)
        for kind in all_kinds().values():
            if (recurrence := kind.recurrence) is None:
                continue
            dues, size, queue = by_kind[recurrence.schedule], recurrence.owners_per_job, recurrence.queue or kind.queue
            for first in range(0, len(dues), size):
                chunk = {due.owner: next_due_s(due.owner, due.every_s, now_s) for due in dues[first : first + size]}
                request = stored_form(recurrence.request_for(list(chunk)))
                job = job_store.create(
                    connection, id=uuid4(), kind=kind.name, queue=queue, request=request, scheduled=True
                )
                schedule_store.note_sent(connection, recurrence.schedule, job.id, chunk)
                by_queue[queue].append(job.id)
    for name, job_ids in by_queue.items():
        context.queue.send(job_ids, name)
    return sum(map(len, by_queue.values()))
