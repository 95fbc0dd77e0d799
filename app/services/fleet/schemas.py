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
NetworkReason = Literal[
    "no_forecast",
    "forecast_expired",
    "forecast_too_short",
    "forecast_starts_late",
    "stale_readings",
    "switching_changed",
    "refresh_failing",
]
StepState = Literal["normal", "insecure", "emergency"]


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


class FleetQuery(SeriesFilter):
    limit: int = Field(100, ge=1, le=10_000)
    cursor: int = Field(0, ge=0, le=10**9)
    within: Horizon | None = Field(None, description="Judge this long from now. Default: as far as each forecast goes.")
    over: Literal["step", "window"] = Field("step", description="As on the at-risk list.")
    standing: Standing | None = Field(None, description="List only these.")
    reason: Reason | None = Field(None, description="List only those with this reason.")
    overview: bool = Field(False, description="Add counts, hourly strips and the networks. It needs `within`.")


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


class Example(BaseModel):
    series: str
    name: str | None


class Soonest(Example):
    time: datetime


class Strip(BaseModel):
    series: str
    risks: list[Risk]
    hours: list[float | None] = Field(
        description="The highest probability of passing a limit at a step of each hour; null where no forecast reaches."
    )


class Unjudged(BaseModel):
    reason: Reason | Literal["no_limit"]
    count: int
    earliest_end: datetime | None = Field(description="Of their forecasts.")
    examples: list[Example]


class NetworkCause(BaseModel):
    element: str | None
    name: str | None = None
    kind: str
    probability: float | None = Field(None, description="If the state forecast has `risks`.")


class NetworkStanding(BaseModel):
    network: str
    standing: Literal["at_risk", "clear", "unknown"]
    reason: NetworkReason | None = Field(description="Why it cannot be called clear.")
    end: datetime | None = Field(default=None, description="Of its state forecast.")
    first_time: datetime | None = Field(default=None, description="When it may first leave its limits.")
    causes: list[NetworkCause] = Field(default=[], description="The first three.")
    cause_count: int = 0
    hours: list[StepState | None] = Field(default=[], description="The worst state of each hour, where it is known.")


class Overview(BaseModel):
    """Of all series that `tag` and `search` choose, whatever `standing`, `reason` and the page."""

    start: datetime
    end: datetime
    first_hour: datetime = Field(description="Where every `hours` starts.")
    counts: dict[Standing, int]
    soonest: Soonest | None = Field(description="The risk that starts first.")
    strips: list[Strip] = Field(description="For the series of this page that are at risk.")
    unjudged: list[Unjudged] = Field(description="The series that are neither at risk nor clear, by reason.")
    networks: list[NetworkStanding] = Field(description="Every network.")


class FleetPage(Page[SeriesStatus]):
    total: int
    overview: Overview | None = Field(default=None, description="With `overview=true`.")
