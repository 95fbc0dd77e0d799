"""Cold load pick-up. Power is in the series' unit, and energy in that unit times hours."""

from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field

from app.services.schemas.batches import Selection
from app.services.schemas.common import (
    BandLevels,
    Flag,
    Instant,
    Number,
    Period,
    Schema,
    Tags,
    WarningItem,
    duration_up_to,
)
from app.services.schemas.jobs import Problem
from app.times import DAY_S

MAX_PICKUP_SERIES = 5_000
DEFAULT_DURATIONS = tuple(f"PT{hours}H" for hours in range(1, 13))
DEFAULT_LEVELS = (0.25, 0.5, 0.75, 0.9)

OutageLength = Annotated[str, duration_up_to(2 * DAY_S), Field(examples=["PT4H"])]


class PickupChoices(Schema):
    durations: Annotated[list[OutageLength], Field(min_length=1, max_length=48)] | None = Field(
        None, description="Default: 1 to 12 hours."
    )
    levels: BandLevels | None = Field(None, description=f"Of the central bands. Default: {list(DEFAULT_LEVELS)}.")
    model: Literal["auto", "arima"] | None = Field(None, description="For the energy. `arima` is the paper's method.")
    options: dict[str, Any] | None = Field(None, description="Those of `arima`.")


class PickupSettings(PickupChoices):
    every: Period | None = Field(None, description="How often to refresh. Without it: on request only.")
    members: Tags | None = Field(None, description="The tags of its dwellings, whose sum then stands for this series.")


class _AtATime(PickupChoices):
    outage_start: Instant | None = Field(None, description="Default: now. Nothing from then on is seen.")


class PickupRequest(_AtATime):
    publish: Flag | None = Field(None, description="Default: true, unless the request names a model or a start.")


class GroupPickupRequest(_AtATime, Selection):
    capacity: Annotated[Number, Field(gt=0)] | None = Field(None, description="Plan stages that stay under this.")
    quantile: Annotated[Number, Field(ge=0.5, le=0.999)] = Field(0.95, description="Of the load that must stay under.")


class Band(BaseModel):
    """Each is [lower, upper]."""

    energy_not_served: list[float]
    pickup_hours: list[float | None] | None = Field(description="For one dwelling. A null end is open.")


class PickupCurve(BaseModel):
    """Mean power in each quarter of an hour, for a day from restoration."""

    time: list[datetime]
    normal: list[float] = Field(description="Had there been no outage.")
    mean: list[float]
    std: list[float]
    bands: dict[str, list[list[float]]] = Field(description="For a group: the lower and the upper curve, by level.")


class Stage(BaseModel):
    time: datetime
    series: list[str]


class Reconnection(BaseModel):
    feasible: bool
    stages: list[Stage]
    left_off: list[str] = Field(description="Those that fit at no time within 12 hours, or could not be estimated.")
    load: list[float] = Field(description="The staged load at the `quantile`, at the curve's times.")


class Outage(BaseModel):
    duration: str
    energy_not_served: float
    pickup_hours: float | None = Field(
        description="Null if the peak leaves no room to recover. For a group: until 95 % of the energy is made up."
    )
    simple_pickup_hours: float | None = Field(description="Energy over peak power, which ignores normal use.")
    peak_load: float = Field(description="The highest step of the curve's mean.")
    peak_ratio: float | None = Field(description="The load at restoration, when pick-up is at its height, over normal.")
    bands: dict[str, Band]
    curve: PickupCurve
    reconnection: Reconnection | None


class Member(BaseModel):
    series: str
    peak_power: float | None = None
    energy_not_served: list[float] | None = Field(None, description="For each outage.")
    pickup_hours: list[float | None] | None = None
    error: Problem | None = None


class Pickup(BaseModel):
    id: UUID
    series: str | None
    unit: str | None
    outage_start: datetime
    issued_at: datetime
    peak_power: float = Field(description="For a group: the sum of its members'.")
    peak_power_std: float
    outages: list[Outage]
    model: dict[str, Any]
    members: list[Member] | None
    warnings: list[WarningItem]
