"""A kind of job is one declaration, in the module `kinds` of its feature."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Final, Generic, Literal, TypeVar
from uuid import UUID

from pydantic import BaseModel

from app import services
from app.services.common.schemas import Problem
from app.store import jobs as job_store
from app.store.database import Connection

# Each queue has processes of its own, so a job waits only behind its like.
Queue = Literal["urgent", "interactive", "analysis", "scheduled", "bulk"]
URGENT: Final = "urgent"  # customers are off supply
INTERACTIVE: Final = "interactive"  # someone waits, and it takes a moment
ANALYSIS: Final = "analysis"  # someone waits, but it may take minutes
SCHEDULED: Final = "scheduled"  # keeps published results fresh
BULK: Final = "bulk"  # can wait

# `feedercast worker --queue` names one of these, so that two workers always get every job done.
QUEUES_OF_WORKER: Final[dict[str, tuple[Queue, ...]]] = {
    INTERACTIVE: (URGENT, INTERACTIVE, ANALYSIS),
    BULK: (SCHEDULED, BULK),
}

Request = TypeVar("Request", bound=BaseModel)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Recurrence(Generic[Request]):
    """How the scheduler turns the schedules that are due into jobs."""

    schedule: str
    request_for: Callable[[list[str]], Request]
    owners_per_job: int
    queue: Queue | None = None  # if it is not the kind's


@dataclass(frozen=True)
class JobKind(Generic[Request, Result]):
    name: str  # is stored with each job, and so never changes
    request: type[Request]
    result: type[Result]
    queue: Queue
    # "feature.module:function", so that only workers import it. It takes the RunningJob and the request, and returns
    # the result or an Outcome. The module's `warm_up`, if it has one, runs when a worker starts.
    run: str
    recurrence: Recurrence[Request] | None = None
    gather: Callable[[Sequence[tuple[Request, Result | Problem]]], Result] | None = None  # for a job in parts
    result_url: str = "/v1/jobs/{}/result"
    find_result: Callable[[Connection, UUID], bytes | None] = job_store.find_result


@cache
def all_kinds() -> dict[str, JobKind[Any, Any]]:
    names = (f"{each.name}.kinds" for each in pkgutil.iter_modules(services.__path__, "app.services.") if each.ispkg)
    declared = (each for name in names if find_spec(name) for each in vars(import_module(name)).values())
    return {kind.name: kind for kind in declared if isinstance(kind, JobKind)}
