"""API keys."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.services.common.schemas import Label, Schema

Scope = Literal["read", "write", "admin"]  # each includes those before it
DEFAULT_REQUESTS_PER_MINUTE = 60_000


class KeyRequest(Schema):
    name: Annotated[Label, Field(min_length=1)] = Field(description="Who or what will use it.")
    scope: Scope = Field("read", description="`write` includes `read`, and `admin` includes both.")
    requests_per_minute: int = Field(DEFAULT_REQUESTS_PER_MINUTE, ge=1, le=100_000_000, strict=True)


class ApiKey(BaseModel):
    id: str
    name: str
    scope: Scope
    requests_per_minute: int
    created_at: datetime
    revoked_at: datetime | None


class NewApiKey(ApiKey):
    key: str = Field(description="Shown only now.")
