"""Answers a request that starts a job: at once with the job, or with its result if the caller waits."""

import asyncio
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, TypeVarTuple

from fastapi import Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.parameters import Services, examples
from app.api.problems import problem_response
from app.api.tables import json_response
from app.core.errors import UnavailableError
from app.services.common.context import Context
from app.services.common.schemas import Problem
from app.services.jobs import submitting
from app.services.jobs.kind import JobKind
from app.services.jobs.schemas import Job

LONGEST_WAIT_S = 120
POLL_S = 0.5  # in case Redis does not pass the news on

Arguments = TypeVarTuple("Arguments")

_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?(\d{1,18})', re.IGNORECASE | re.ASCII)


class JobNews:
    """One subscription for the whole process, which wakes the requests that wait."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._waiting: defaultdict[str, set[asyncio.Event]] = defaultdict(set)

    async def listen(self) -> None:
        while True:
            async for job_id in self._context.signals.ended_jobs():
                for event in self._waiting.get(job_id, ()):
                    event.set()
            await asyncio.sleep(POLL_S)

    async def wait_for(self, job: Job, wait_s: float) -> Job:
        """The job when it has ended, or as it stands after `wait_s`."""
        job_id, event, clock = str(job.id), asyncio.Event(), asyncio.get_running_loop().time
        deadline = clock() + wait_s
        self._waiting[job_id].add(event)
        try:
            while True:
                event.clear()
                # The job is accepted, so an outage now must not read as a refusal.
                with suppress(UnavailableError):
                    job = await run_in_threadpool(submitting.get_job, self._context, job.id)
                if job.has_ended or clock() >= deadline:
                    return job
                with suppress(TimeoutError):
                    await asyncio.wait_for(event.wait(), min(POLL_S, deadline - clock()))
        finally:
            self._waiting[job_id].discard(event)
            if not self._waiting[job_id]:
                del self._waiting[job_id]


@dataclass(frozen=True)
class JobStarter:
    context: Context
    news: JobNews
    wait_s: int

    async def __call__(self, submit: Callable[[Context, *Arguments], Job], *arguments: *Arguments) -> Response:
        job = await run_in_threadpool(lambda: submit(self.context, *arguments))
        headers = {"Location": f"/v1/jobs/{job.id}"}
        if self.wait_s:
            job = await self.news.wait_for(job, self.wait_s)
            headers["Preference-Applied"] = f"wait={self.wait_s}"
            if job.status == "succeeded":
                with suppress(UnavailableError):  # the job then tells where its result is
                    result = await run_in_threadpool(submitting.get_result, self.context, job.id)
                    return json_response(result, headers | {"Content-Location": str(job.result_url)})
            elif job.has_ended:
                cancelled = Problem.of(409, "cancelled", f"Job {job.id} was cancelled. Send the request again.")
                return problem_response(job.error or cancelled, headers)
        return Response(job.model_dump_json(), 202, headers | {"Retry-After": "1"}, "application/json")


async def _job_starter(
    request: Request,
    context: Services,
    prefer: Annotated[
        str,
        Header(
            description=f"`wait=N` answers with the result if the job ends within N seconds, at most {LONGEST_WAIT_S}.",
            openapi_examples=examples(wait="wait=30"),
        ),
    ] = "",
) -> JobStarter:
    wish = _WAIT.search(",".join(request.headers.getlist("prefer")) or prefer)
    return JobStarter(context, request.app.state.job_news, min(int(wish[1]), LONGEST_WAIT_S) if wish else 0)


StartJob = Annotated[JobStarter, Depends(_job_starter)]


def job_route(kind: JobKind[Any, Any]) -> dict[str, Any]:
    """The route options of a POST that starts a job."""
    ended = {"model": kind.result, "description": "The result, for a caller who waited."}
    return {"status_code": 202, "response_model": Job, "response_description": "The job.", "responses": {200: ended}}
