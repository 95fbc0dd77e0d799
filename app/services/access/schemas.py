"""API keys."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.services.common.schemas import Instant, Label, Schema

Scope = Literal["read", "ingest", "write", "admin"]
DEFAULT_REQUESTS_PER_MINUTE = 60_000


class KeyRequest(Schema):
    name: Annotated[Label, Field(min_length=1)] = Field(description="Who or what will use it.")
    scope: Scope = Field(
        "read", description="`ingest` only sends readings and weather. `write` includes it and `read`; `admin` all."
    )
    requests_per_minute: int = Field(DEFAULT_REQUESTS_PER_MINUTE, ge=1, le=100_000_000, strict=True)
    expires_at: Instant | None = Field(None, description="From then on it is refused. Default: never.")


class ApiKey(BaseModel):
    id: str
    name: str
    scope: Scope
    requests_per_minute: int
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None


class NewApiKey(ApiKey):
    key: str = Field(description="Shown only now.")
