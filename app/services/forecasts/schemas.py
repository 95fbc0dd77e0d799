"""Forecast requests and results."""

from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

import orjson
from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from app.core.answers import Column, Time, WarningItem, about, documented_as
from app.services.common.schemas import Flag, Instant, PageQuery
from app.services.series.choices import ForecastChoices, Limits


class ForecastRequest(ForecastChoices):
    origin: Instant | None = Field(
        None, description="The first interval forecast. Default: the one after the newest reading."
    )
    refit: Flag = Field(False, description="Fit anew even if a stored fit is fresh.")
    publish: Flag | None = Field(None, description="Default: true, unless the request names a model or an origin.")


class ModelReport(TypedDict):
    name: Annotated[str, about("The model that answered.")]
    parameters: dict[str, Any]
    diagnostics: dict[str, Any]
    fitted_at: Time
    fit_seconds: float
    fallback_from: Annotated[str | None, about("The model that could not answer, if any; `warnings` say why.")]


class Peak(TypedDict):
    time: Time
    value: float
    std: float


class Exceedance(TypedDict):
    """The probability, step by step, of passing each of the series' limits; null where it has none."""

    upper: Column | None
    lower: Column | None


class ForecastHead(TypedDict):
    """All but the columns. It is stored as JSON."""

    id: Annotated[str, documented_as(UUID)]
    series: str
    unit: str | None
    resolution: str
    origin: Time
    issued_at: Time
    model: ModelReport
    peak: Peak
    limits: Annotated[dict[str, float | None], documented_as(Limits), about("Those that `exceedance` refers to.")]
    warnings: Annotated[list[dict[str, str]], documented_as(list[WarningItem])]


class Forecast(ForecastHead):
    time: Annotated[orjson.Fragment, documented_as(list[Time])]
    mean: Column
    std: Column
    quantiles: dict[str, Column]
    exceedance: Exceedance


class ForecastSummary(BaseModel):
    id: UUID
    origin: datetime
    issued_at: datetime
    model: str
    published: bool


class ForecastListQuery(PageQuery):
    cursor: Instant | None = None


class ModelDescription(BaseModel):
    name: str
    summary: str
    history: str = Field(description="The default window.")
    options: dict[str, Any] = Field(description="A JSON Schema.")
