"""What is sent and answered about switch states."""

from datetime import datetime

from pydantic import BaseModel, Field

from app.core.answers import WarningItem
from app.services.common.schemas import Flag, Instant, Schema
from app.services.networks.schemas import Element


class SwitchReport(Schema):
    element: Element = Field(description="A switch, a line or a transformer.")
    closed: Flag
    time: Instant | None = Field(None, description="When it was in this position. Default: now.")


class SwitchReports(Schema):
    states: list[SwitchReport] = Field(max_length=20_000)


class SwitchQuery(Schema):
    at: Instant | None = Field(None, description="As they were at this time. Default: now.")


class SwitchState(BaseModel):
    element: str
    name: str | None
    closed: bool
    time: datetime = Field(description="Of its newest report.")


class SwitchStates(BaseModel):
    states: list[SwitchState] = Field(description="Every other switch and branch is as the file has it.")
    warnings: list[WarningItem]
