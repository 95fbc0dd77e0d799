"""Forecasts for many series at once."""

from datetime import datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import BaseModel, Field, model_validator

from app.services.schemas.common import Id, Schema, Tags
from app.services.schemas.forecasts import ForecastRequest
from app.services.schemas.jobs import Problem

MAX_BATCH_SERIES = 20_000
MAX_GROUP_SERIES = 1_000


class Selection(Schema):
    series: Annotated[list[Id], Field(min_length=1, max_length=MAX_BATCH_SERIES)] | None = None
    tags: Tags | None = Field(None, description="Every series that has all of these tags; {} is every series.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.series is None) == (self.tags is None):
            raise ValueError("choose the series by either `series` or `tags`")
        return self


class BatchRequest(ForecastRequest, Selection):
    pass


class BatchItem(BaseModel):
    series: str
    forecast_id: UUID | None = None
    error: Problem | None = None


class GroupTotal(BaseModel):
    """The sum of the series that succeeded, with a band that allows for their correlation."""

    unit: str | None
    time: list[datetime]
    mean: list[float]
    std: list[float]
    quantiles: dict[str, list[float]]


class BatchResult(BaseModel):
    succeeded: int
    failed: int
    items: list[BatchItem]
    diagnostics: dict[str, Any]
    total: GroupTotal | None = Field(None, description="From `pca` and `var`.")
