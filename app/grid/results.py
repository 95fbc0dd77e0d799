"""What the analyses find. A time is null under nominal loading, and a figure where there is none."""

from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from app.core.answers import Time, about

State = Literal["normal", "insecure", "emergency"]
Kind = Literal["undervoltage", "overvoltage", "overload", "unsupplied", "not_converged"]


class Named(TypedDict):
    """For whatever has an `element`. The name is added to the finished result."""

    name: NotRequired[Annotated[str | None, about("The file's name for the element. Older results lack it.")]]


class Cause(Named):
    element: str | None
    kind: Kind
    value: Annotated[float | None, about("In pu, percent or kW.")]


class Violation(Cause):
    limit: float | None
    time: Annotated[Time | None, about("The worst step.")]
    first_time: Time | None
    last_time: Time | None


class Extremes(TypedDict):
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    max_loading_pct: float | None


class Tap(Named):
    """A regulated transformer, over all steps."""

    element: str
    min_position: float
    max_position: float
    at_limit: Annotated[bool, about("At some step it stands at its last position, outside its band.")]
    hunting: Annotated[bool, about("At some step no position lies within its band.")]


class StateStep(Extremes):
    time: Time | None
    state: State
    converged: bool
    demand_kw: float
    unsupplied_kw: float
    causes: Annotated[list[Cause], about("The five worst values that are past or near a limit.")]


class Details(TypedDict):
    """By element, a value for each step; of the worst phase."""

    min_voltage_pu: dict[str, list[float | None]]
    max_voltage_pu: dict[str, list[float | None]]
    loading_pct: dict[str, list[float | None]]
    tap_position: Annotated[dict[str, list[float | None]], about("Of each regulated transformer.")]


class Contingency(Named, Extremes):
    element: str
    converged: bool
    within_limits: bool
    taps: list[Tap]
    unsupplied_kw: float
    causes: list[Cause]


class FaultLevel(Named):
    element: str
    current_ka: float | None
    power_mva: float | None


class States(Extremes):
    state: Annotated[State, about("That of the worst step. Contingencies do not count.")]
    steps: list[StateStep]
    violations: list[Violation]
    near_limits: Annotated[list[Violation], about("What makes a step insecure; `limit` is less the margin.")]
    unsupplied_buses: list[str]
    taps: list[Tap]
    details: Details | None


class Effectiveness(Named):
    element: str
    effectiveness_pct: Annotated[float, about("What a kW there does for the worst violation; the mean bus is 100.")]


class SwitchStep(Named, Extremes):
    """Its figures hold after it, at the moment planned for. Of switches that act as one, only the last has them."""

    element: str
    action: Literal["open", "close"]
    stage: Literal["isolation", "restoration"]
    loop: Annotated[bool, about("It closes a loop, which the next step opens.")]
    interrupts: Annotated[bool, about("It cuts off load that a later step picks up again.")]
    unsupplied_kw: float | None
    violations: list[Violation]


class Dispatch(Named):
    element: str
    mode: Literal["rescheduled", "island"]
    power_kw: Annotated[float, about("The new output; for an island, its highest.")]
    after_step: Annotated[int, about("How many of `steps` come before it.")]


class Unsupplied(Named):
    element: str
    demand_kw: float
    customers: int
    reason: Literal["faulted_zone", "no_path", "limits", "shed"]


class SearchReport(TypedDict):
    method: Literal["enumeration", "tabu"]
    configurations: int
    cut_short: Annotated[bool, about("By the time limit, so another run may differ.")]


class Plan(Extremes):
    steps: list[SwitchStep]
    dispatch: list[Dispatch]
    switch_operations: Annotated[int, about("All steps, those of the isolation included.")]
    isolation_operations: int
    unsupplied_kw: float
    restored_kw: float
    customers_off: Annotated[int, about("A load with no `customers` counts as one.")]
    unsupplied: list[Unsupplied]
    unsupplied_buses: list[str]
    max_current_a: float
    taps: list[Tap]
    violations: list[Violation]


class SearchedPlan(Plan):
    planned_for: Annotated[Time | None, about("The moment of greatest demand.")]
    cold_load_pickup_kw: float
    search: SearchReport
