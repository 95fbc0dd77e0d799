"""What the analyses of a network answer."""

from typing import Annotated, Literal, NotRequired
from uuid import UUID

from typing_extensions import TypedDict

from app.core.answers import Time, Warnings, about, documented_as
from app.core.arrays import Floats
from app.grid.results import (
    Contingency,
    Effectiveness,
    Extremes,
    FaultLevel,
    Named,
    SearchedPlan,
    States,
    Tap,
    Violation,
)
from app.grid.risks import ElementRisk


class AssumedState(Named):
    element: str
    closed: Annotated[bool, about("At the first step.")]
    source: Annotated[Literal["stored", "request"], about("The network's switch states, or the request's `switching`.")]
    time: Annotated[Time | None, about("Of a stored state.")]


class Result(TypedDict):
    id: UUID
    network: str
    issued_at: Time
    source: Annotated[str, about("Of the loading.")]
    origin: Time | None
    three_phase: Annotated[bool, about("Whether the phases were solved apart.")]
    limits: dict[str, float]
    switch_states: NotRequired[Annotated[list[AssumedState], about("All others were as the file has them.")]]
    warnings: Warnings


class StateForecast(Result, States):
    peak_time: Time | None
    contingencies: list[Contingency] | None
    faults: list[FaultLevel] | None
    risks: Annotated[NotRequired[list[ElementRisk] | None], about("With `paths`; the likeliest first.")]


class Residual(Named):
    element: str
    quantity: str
    measured: float
    estimated: float
    deviations: Annotated[float, about("Their difference, in the measurement's `std`.")]


class StateEstimate(Result, States):
    power_kw: Annotated[dict[str, float], about("Of each load and generator.")]
    residuals: list[Residual]


class Reduction(Named):
    element: str
    reduction_kw: float


class DeferralStep(Extremes):
    """The extremes and violations are those of a last power flow, after the deferral."""

    time: Time | None
    feasible: bool
    total_reduction_kw: float
    uniform_reduction_kw: Annotated[float | None, about("If every load gave the same share; null if none will do.")]
    reserve_kw: Annotated[float, about("The flexibility that is left.")]
    cost: float
    reductions: list[Reduction]
    effectiveness: list[Effectiveness]
    taps: list[Tap]
    violations: list[Violation]


class DemandResponse(Result, DeferralStep):
    """Its own figures are those of the hardest step."""

    steps: list[DeferralStep]


class BusVoltages(Named):
    element: str
    median_pu: Annotated[list[float | None], about("Of the lowest phase.")]
    bands: Annotated[dict[str, list[list[float | None]]], about("By level: the lower and the upper curve.")]
    probability_below: Annotated[Floats, documented_as(list[float | None])]
    probability_above: Annotated[Floats, documented_as(list[float | None])]


class VoltageForecast(Result):
    time: list[Time | None]
    buses: list[BusVoltages]
    max_probability: Annotated[float | None, about("Of leaving the limits, at any one bus and step.")]


class Restoration(Result, SearchedPlan):
    """The extremes and violations are those of the final state, over the whole repair time."""


class Nothing(TypedDict):
    """A scheduled state forecast is large, and is only ever polled."""
