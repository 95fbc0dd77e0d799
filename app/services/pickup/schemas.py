"""Cold load pick-up. Power is in the series' unit, and energy in that unit times hours."""

from typing import Annotated, Any
from uuid import UUID

from pydantic import Field
from typing_extensions import TypedDict

from app.core.answers import Column, Time, Warnings, about
from app.services.common.schemas import Flag, Instant, Number, Problem
from app.services.series.choices import PickupChoices
from app.services.series.selection import Selection

MAX_PICKUP_SERIES = 5_000
DEFAULT_DURATIONS = tuple(f"PT{hours}H" for hours in range(1, 13))


class _AtATime(PickupChoices):
    outage_start: Instant | None = Field(None, description="Default: now. Nothing from then on is seen.")


class PickupRequest(_AtATime):
    publish: Flag | None = Field(None, description="Default: true, unless the request names a model or a start.")


class GroupPickupRequest(_AtATime, Selection):
    capacity: Annotated[Number, Field(gt=0)] | None = Field(None, description="Plan stages that stay under this.")
    quantile: Annotated[Number, Field(ge=0.5, le=0.999)] = Field(0.95, description="Of the load that must stay under.")


class Band(TypedDict):
    """Each is [lower, upper]."""

    energy_not_served: Column
    pickup_hours: Annotated[list[float | None] | None, about("For one dwelling. A null end is open.")]


class PickupCurve(TypedDict):
    """Mean power in each quarter of an hour, for a day from restoration."""

    time: list[Time]
    normal: Annotated[Column, about("Had there been no outage.")]
    mean: Column
    std: Column
    bands: Annotated[dict[str, list[list[float]]], about("For a group: the lower and the upper curve, by level.")]


class Stage(TypedDict):
    time: Time
    series: list[str]


class Reconnection(TypedDict):
    feasible: bool
    stages: list[Stage]
    left_off: Annotated[list[str], about("Those that fit at no time within 12 hours, or could not be estimated.")]
    load: Annotated[Column, about("The staged load at the `quantile`, at the curve's times.")]


class Outage(TypedDict):
    duration: str
    energy_not_served: float
    pickup_hours: Annotated[
        float | None,
        about("Null if the peak leaves no room to recover. For a group: until 95 % of the energy is made up."),
    ]
    simple_pickup_hours: Annotated[float | None, about("Energy over peak power, which ignores normal use.")]
    peak_load: Annotated[float, about("The highest step of the curve's mean.")]
    peak_ratio: Annotated[float | None, about("The load at restoration, when pick-up is at its height, over normal.")]
    bands: dict[str, Band]
    curve: PickupCurve
    reconnection: Reconnection | None


class Member(TypedDict):
    series: str
    peak_power: float | None
    energy_not_served: Annotated[Column | None, about("For each outage.")]
    pickup_hours: list[float | None] | None
    error: Problem | None


class Findings(TypedDict):
    unit: str | None
    peak_power: Annotated[float, about("For a group: the sum of its members'.")]
    peak_power_std: float
    outages: list[Outage]
    model: dict[str, Any]
    members: list[Member] | None
    warnings: Warnings


class Pickup(Findings):
    id: UUID
    series: str | None
    outage_start: Time
    issued_at: Time


class Refreshed(TypedDict):
    errors: dict[str, Problem | None]
