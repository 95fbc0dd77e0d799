"""The state of many series at a glance."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from pydantic import BaseModel, BeforeValidator, Field

from app.core.answers import WarningItem
from app.services.common.schemas import Id, Instant, Page, Problem
from app.services.forecasts.schemas import Forecast, Peak
from app.services.series.choices import Horizon, Limits
from app.services.series.schemas import SeriesFilter

MOST_FORECASTS_AT_ONCE = 1_000

Standing = Literal["at_risk", "clear", "unknown", "no_limit"]
Reason = Literal[
    "no_forecast",
    "forecast_expired",
    "limits_changed",
    "forecast_too_short",
    "forecast_starts_late",
    "stale_readings",
    "reading_past_limit",
    "unit_changed",
    "no_hot_spot",
]


class Accuracy(BaseModel):
    """Of the last seven days of readings, each against the forecast that was published at its time."""

    scored_until: datetime | None
    points: int
    me: float | None = Field(description="The reading minus the mean, on average.")
    mae: float | None
    wape: float | None = Field(description="In percent.")
    coverage: float | None = Field(description="The share of readings inside the 90 % band.")


class Outlook(BaseModel):
    """A published forecast in brief, over its whole horizon."""

    id: UUID
    origin: datetime
    end: datetime
    issued_at: datetime
    model: str
    peak: Peak
    limits: Limits = Field(description="As they were when it was made.")
    exceedance: float | None = Field(description="The highest probability of passing a limit at any one step.")
    exceedance_any: float | None = Field(None, description="The higher probability of passing a limit at any time.")
    limit_use_pct: float | None = Field(description="How near the mean comes to a limit; 100 is at it.")
    warnings: list[WarningItem]


class SeriesStatus(BaseModel):
    series: str
    name: str | None
    unit: str | None
    tags: dict[str, str]
    every: str | None
    last_time: datetime | None
    standing: Standing = Field(description="As the at-risk list has it by default, against the limits as they are now.")
    reason: Reason | None = Field(description="Why it cannot be called clear.")
    exceedance: float | None = Field(description="As in `forecast`, but against the limits as they are now.")
    limit_use_pct: float | None
    forecast: Outlook | None
    accuracy: Accuracy
    refresh_error: Problem | None = Field(
        description="Why the last scheduled refresh, of its forecast or else of its pick-up estimate, failed."
    )


class FleetPage(Page[SeriesStatus]):
    total: int


class FleetQuery(SeriesFilter):
    limit: int = Field(100, ge=1, le=10_000)
    cursor: int = Field(0, ge=0, le=10**9)


def _split_at_commas(values: list[str]) -> list[str]:
    return [part for value in values for part in value.split(",")]


class PublishedQuery(SeriesFilter):
    series: Annotated[list[Id], BeforeValidator(_split_at_commas)] = Field(
        default_factory=list, max_length=MOST_FORECASTS_AT_ONCE, description="Ids, repeated or parted by commas."
    )
    limit: int = Field(MOST_FORECASTS_AT_ONCE, ge=1, le=MOST_FORECASTS_AT_ONCE)
    cursor: Id | None = None


class PublishedForecasts(Page[Forecast]):
    missing: list[str] = Field(
        description="The series of this page that have no published forecast, or none for `day`."
    )


class RiskQuery(SeriesFilter):
    probability: float = Field(0.1, gt=0, le=1, description="List a series whose exceedance reaches this.")
    over: Literal["step", "window"] = Field(
        "step", description="Whether `probability` must be reached at one step, or by passing the limit at any time."
    )
    start: Instant | None = Field(None, description="Default: now.")
    within: Horizon | None = Field(None, description="Default: as far as each forecast reaches.")


class Risk(BaseModel):
    series: str
    unit: str | None
    side: Literal["upper", "lower", "thermal"]
    limit: float
    probability: float = Field(description="At the worst step.")
    probability_any: float | None = Field(
        description="Of passing the limit at least once in the window. Null for a forecast of release 0.1.0."
    )
    time: datetime = Field(description="The worst step.")
    mean: float
    first_time: datetime = Field(description="The first step that reaches the probability asked for, else the worst.")
    forecast_id: UUID


class Unassessed(BaseModel):
    series: str
    reason: Reason


class RiskList(Page[Risk]):
    unassessed: list[Unassessed] = Field(
        description="Series with limits that are neither at risk nor known to be clear."
    )
