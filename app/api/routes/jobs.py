"""Jobs."""

from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Path, Query, Response

from app.api.parameters import NO_QUERY, Services
from app.api.tables import json_response
from app.services.common.schemas import Page
from app.services.jobs import submitting
from app.services.jobs.schemas import Job, JobQuery

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

JobId = Annotated[UUID, Path(description="The `id` of a job.")]


@router.get("")
def list_jobs(context: Services, query: Annotated[JobQuery, Query()]) -> Page[Job]:
    """Jobs, newest first."""
    return submitting.list_jobs(context, query)


@router.get("/{job_id}", dependencies=NO_QUERY)
def get_job(context: Services, job_id: JobId, response: Response) -> Job:
    """A job's status and progress, and where its result is."""
    job = submitting.get_job(context, job_id)
    if not job.has_ended:
        response.headers["Retry-After"] = "1"
    return job


@router.get("/{job_id}/result", dependencies=NO_QUERY, response_model=dict[str, Any])
def get_result(context: Services, job_id: JobId) -> Response:
    """The result of a job that has succeeded, in the shape that its route describes."""
    return json_response(submitting.get_result(context, job_id))


@router.delete("/{job_id}", dependencies=NO_QUERY)
def cancel_job(context: Services, job_id: JobId) -> Job:
    """Cancel a job that is queued or running. It then stores and publishes nothing more. 409 if it has ended.

    A batch keeps the forecasts of the parts that had ended, and `partial_result` tells which series those are.
    """
    return submitting.cancel_job(context, job_id)
