"""Jobs, and the problems that they and all routes report."""

from datetime import datetime
from http import HTTPStatus
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, Field

from app.errors import FeedercastError
from app.services.schemas.common import Instant, PageQuery

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Problem(BaseModel):
    """RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause, the place and the remedy.")
    code: str = Field(description="A stable name for the kind of problem.")

    @classmethod
    def of(cls, status: int, code: str, detail: str) -> "Problem":
        # The detail may quote a caller's text, which need not be valid Unicode.
        printable = detail.encode(errors="replace").decode()
        return cls(title=HTTPStatus(status).phrase, status=status, detail=printable, code=code)

    @classmethod
    def from_error(cls, error: FeedercastError) -> "Problem":
        return cls.of(error.status, error.code, str(error))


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

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")


class JobQuery(PageQuery):
    status: JobStatus | None = None
    scheduled: bool = Field(False, description="List the scheduler's jobs instead of those that were asked for.")
    cursor: Instant | None = None
