"""What the analyses of a network answer. A time is null under nominal loading, and a figure where there is none."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, Field

from app.services.schemas.common import WarningItem

State = Literal["normal", "insecure", "emergency"]


class Cause(BaseModel):
    element: str | None
    kind: Literal["undervoltage", "overvoltage", "overload", "unsupplied", "not_converged"]
    value: float | None = Field(description="In pu, percent or kW.")


class Violation(Cause):
    limit: float | None
    time: datetime | None = Field(description="The worst step.")
    first_time: datetime | None
    last_time: datetime | None


class Extremes(BaseModel):
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    max_loading_pct: float | None


class Result(BaseModel):
    id: UUID
    network: str
    issued_at: datetime
    source: str = Field(description="Of the loading.")
    origin: datetime | None
    three_phase: bool = Field(description="Whether the phases were solved apart.")
    limits: dict[str, float]
    warnings: list[WarningItem]


class StateStep(Extremes):
    time: datetime | None
    state: State
    converged: bool
    demand_kw: float
    unsupplied_kw: float
    causes: list[Cause] = Field(description="The five worst values that are past or near a limit.")


class Details(BaseModel):
    """By element, a value for each step; of the worst phase."""

    min_voltage_pu: dict[str, list[float | None]]
    max_voltage_pu: dict[str, list[float | None]]
    loading_pct: dict[str, list[float | None]]


class Contingency(Extremes):
    element: str
    converged: bool
    within_limits: bool
    unsupplied_kw: float
    causes: list[Cause]


class FaultLevel(BaseModel):
    element: str
    current_ka: float | None
    power_mva: float | None


class NetworkState(Result, Extremes):
    state: State = Field(description="That of the worst step. Contingencies do not count.")
    steps: list[StateStep]
    violations: list[Violation]
    near_limits: list[Violation] = Field(description="What makes a step insecure; `limit` is less the margin.")
    unsupplied_buses: list[str]
    details: Details | None


class StateForecast(NetworkState):
    peak_time: datetime | None
    contingencies: list[Contingency] | None
    faults: list[FaultLevel] | None


class Residual(BaseModel):
    element: str
    quantity: str
    measured: float
    estimated: float
    deviations: float = Field(description="Their difference, in the measurement's `std`.")


class StateEstimate(NetworkState):
    power_kw: dict[str, float] = Field(description="Of each load and generator.")
    residuals: list[Residual]


class Reduction(BaseModel):
    element: str
    reduction_kw: float


class Effectiveness(BaseModel):
    element: str
    effectiveness_pct: float = Field(description="What a kW there does for the worst violation; the mean bus is 100.")


class DeferralStep(Extremes):
    """The extremes and violations are those of a last power flow, after the deferral."""

    time: datetime | None
    feasible: bool
    total_reduction_kw: float
    uniform_reduction_kw: float | None = Field(description="If every load gave the same share; null if none will do.")
    reserve_kw: float = Field(description="The flexibility that is left.")
    cost: float
    reductions: list[Reduction]
    effectiveness: list[Effectiveness]
    violations: list[Violation]


class DemandResponse(Result, DeferralStep):
    """Its own figures are those of the hardest step."""

    steps: list[DeferralStep]


class BusVoltages(BaseModel):
    element: str
    median_pu: list[float | None] = Field(description="Of the lowest phase.")
    bands: dict[str, list[list[float | None]]] = Field(description="By level: the lower and the upper curve.")
    probability_below: list[float | None]
    probability_above: list[float | None]


class VoltageForecast(Result):
    time: list[datetime | None]
    buses: list[BusVoltages]
    max_probability: float | None = Field(description="Of leaving the limits, at any one bus and step.")


class SwitchStep(Extremes):
    """Its figures hold after it, at the moment planned for. Of switches that act as one, only the last has them."""

    element: str
    action: Literal["open", "close"]
    stage: Literal["isolation", "restoration"]
    loop: bool = Field(description="It closes a loop, which the next step opens.")
    interrupts: bool = Field(description="It cuts off load that a later step picks up again.")
    unsupplied_kw: float | None
    violations: list[Violation]


class Dispatch(BaseModel):
    element: str
    mode: Literal["rescheduled", "island"]
    power_kw: float = Field(description="The new output; for an island, its highest.")
    after_step: int = Field(description="How many of `steps` come before it.")


class Unsupplied(BaseModel):
    element: str
    demand_kw: float
    customers: int
    reason: Literal["faulted_zone", "no_path", "limits", "shed"]


class SearchReport(BaseModel):
    method: Literal["enumeration", "tabu"]
    configurations: int
    cut_short: bool = Field(description="By the time limit, so another run may differ.")


class Restoration(Result, Extremes):
    """The extremes and violations are those of the final state, over the whole repair time."""

    steps: list[SwitchStep]
    dispatch: list[Dispatch]
    switch_operations: int = Field(description="All steps, those of the isolation included.")
    isolation_operations: int
    planned_for: datetime | None = Field(description="The moment of greatest demand.")
    unsupplied_kw: float
    restored_kw: float
    cold_load_pickup_kw: float
    customers_off: int = Field(description="A load with no `customers` counts as one.")
    unsupplied: list[Unsupplied]
    unsupplied_buses: list[str]
    max_current_a: float
    violations: list[Violation]
    search: SearchReport
