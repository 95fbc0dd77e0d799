"""Jobs as they are answered."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field

from app.services.common.schemas import Instant, PageQuery, Problem

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Job(BaseModel):
    id: UUID
    kind: str
    subject: str | None = Field(description="The series or network that it works on.")
    request_id: str | None = Field(description="The `X-Request-ID` of the request that made it.")
    status: JobStatus
    progress: float = Field(ge=0, le=1)
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result_url: str | None
    error: Problem | None
    partial_result: dict[str, Any] | None = Field(
        None,
        description="For a batch that was cancelled or failed, in the shape of its result: the series with a "
        "`forecast_id` were stored and stay published, and those with an `error` were not. Null in lists.",
    )

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")


class JobQuery(PageQuery):
    status: JobStatus | None = None
    scheduled: bool = Field(False, description="List the scheduler's jobs instead of those that were asked for.")
    cursor: Instant | None = None
