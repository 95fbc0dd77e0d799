"""Networks, their bindings, and what may be asked of them."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from app.core.answers import WarningItem
from app.core.times import DAY_S
from app.services.common.schemas import (
    BandLevels,
    Flag,
    Id,
    Instant,
    Number,
    PageQuery,
    Period,
    Problem,
    Schema,
    duration_up_to,
)
from app.services.series.choices import Horizon, Level, ModelName


def _names_an_element(text: str) -> str:
    if not re.fullmatch(r"[^\x00-\x1f\ud800-\udfff]{1,200}", text):
        raise ValueError("give an element such as line:6, its mRID or its name, in 1 to 200 printable characters")
    return text


Element = Annotated[str, AfterValidator(_names_an_element), Field(examples=["line:6"])]
Elements = Annotated[list[Element], Field(max_length=20_000)]
Size = Annotated[Number, Field(ge=0, le=1e9)]
Share = Annotated[Number, Field(ge=0, le=1)]


class Binding(Schema):
    element: Element = Field(description="A load, a generator or storage.")
    series: Id | None = Field(None, description="Its power; positive for generation too. Without it: the file's value.")
    scale: Annotated[Number, Field(ge=-1e9, le=1e9)] = 1
    meter: Id | None = Field(
        None,
        description="Elements with a meter share their series as their meters did on the last day of the same type.",
    )
    power_factor: Annotated[Number, Field(ge=-1, le=1)] | None = Field(
        None, description="Positive: Q flows the way P does. Default: by its `reactive_series`, else the file's."
    )
    phase: Literal["a", "b", "c", "abc"] | None = Field(None, description="Default: as the file shares it.")
    priority: Annotated[Size, Field(gt=0)] = Field(1, description="How many times its demand counts in a restoration.")
    customers: Annotated[int, Field(ge=0, le=10**8, strict=True)] | None = None
    dispatchable_kw: Size | None = Field(None, description="A generator's rating; 0 if it cannot be rescheduled.")
    can_island: Flag | None = Field(None, description="Default: true for a dispatchable generator.")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.power_factor is not None and abs(self.power_factor) < 0.05:
            raise ValueError("power_factor lies too near 0; use one from 0.05 to 1, or its negative")
        if self.series is None and (self.meter or self.scale != 1):
            raise ValueError("`meter` and `scale` apply to a `series`; name one")
        return self


class FeederBinding(Schema):
    element: Element = Field(description="A metered branch. The loads behind it that have no series share its flow.")
    series: Id = Field(description="In power or amperes; positive away from the source.")
    scale: Annotated[Number, Field(ge=-1e9, le=1e9)] = 1
    side: Literal["from", "to"] | None = Field(None, description="Where the meter is. Default: towards the source.")


class RegulatorBinding(Schema):
    element: Element = Field(description="A transformer with taps. This replaces its controller in the file, if any.")
    voltage_pu: Annotated[Number, Field(ge=0.5, le=1.5)] | None = Field(
        description="The middle of the band. Null holds the tap where the file has it."
    )
    band_pu: Annotated[Number, Field(gt=0, le=0.5)] | None = Field(
        None, description="Its whole width. Default: one tap step and 0.002."
    )
    side: Literal["hv", "mv", "lv"] = Field("lv", description="Where the voltage is held.")
    compensation_r_ohm: Size = Field(0, description="Of the line at whose far end the voltage is to be held.")
    compensation_x_ohm: Size = 0


class Bindings(Schema):
    bindings: list[Binding] = Field(
        max_length=100_000, description="May be left out if there are `feeders` or `regulators`."
    )
    feeders: list[FeederBinding] = Field(default_factory=list, max_length=2_000)
    regulators: list[RegulatorBinding] = Field(default_factory=list, max_length=2_000)

    @model_validator(mode="before")
    @classmethod
    def _feeders_suffice(cls, given: Any) -> Any:
        return (
            {"bindings": [], **given} if isinstance(given, dict) and given.keys() & {"feeders", "regulators"} else given
        )


class UploadQuery(Schema):
    drop_misfits: bool = Field(False, description="Drop the bindings and switch states that do not fit this file.")


class Dropped(BaseModel):
    """The elements whose entries did not fit the new file, as they were stored."""

    bindings: list[str]
    switch_states: list[str]


class NetworkSummary(BaseModel):
    id: str
    format: str
    elements: dict[str, int] = Field(description="How many there are of each kind.")
    unbalanced: bool
    bound_elements: int
    every: str | None = Field(description="How often its state is forecast.")
    updated_at: datetime
    dropped: Dropped | None = Field(None, description="Only in the answer to an upload with `drop_misfits`.")
    warnings: list[WarningItem]


class NetworkQuery(PageQuery):
    cursor: Id | None = None


class LoadingChoice(Schema):
    source: Literal["nominal", "forecast", "day_before"] = "forecast"
    origin: Instant | None = Field(None, description="Default: after the newest reading; now for a restoration.")
    horizon: Horizon | None = Field(None, description="Default: P1D.")
    model: ModelName | None = Field(None, description="Default: each series' own.")
    options: dict[str, Any] | None = None
    quantile: Level | None = Field(None, description="Of demand; generation is taken at one minus it.")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        given = [name for name in ("origin", "horizon", "model", "options", "quantile") if getattr(self, name)]
        if misfits := [
            name for name in given if self.source == "nominal" or (self.source, name) == ("day_before", "model")
        ]:
            raise ValueError(f"`{misfits[0]}` does not apply to the source {self.source}; remove it")
        return self


class GridLimits(Schema):
    min_voltage_pu: Annotated[Number, Field(ge=0, le=2)] = 0.9
    max_voltage_pu: Annotated[Number, Field(ge=0, le=100)] = 1.1
    max_loading_pct: Annotated[Size, Field(gt=0)] = 100

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("min_voltage_pu must lie below max_voltage_pu; swap or correct them")
        return self


class Margins(Schema):
    """A step this near to a limit is insecure."""

    voltage_pu: Share = 0.01
    loading_pct: Size = 10


class Switching(Schema):
    element: Element = Field(description="A switch, a line or a transformer.")
    action: Literal["open", "close"]
    start: Instant | None = None
    end: Instant | None = None


class Analysis(Schema):
    loading: LoadingChoice | None = Field(None, description="Default: forecast if any series is bound, else nominal.")
    limits: GridLimits = GridLimits()
    switching: list[Switching] = Field(
        default_factory=list, max_length=20_000, description="Where it differs from its switch states; later ones win."
    )


class PhasedAnalysis(Analysis):
    three_phase: Flag = Field(True, description="False spreads unbalanced loads evenly over the phases.")


class StateChoices(PhasedAnalysis):
    margins: Margins = Margins()
    contingencies: Flag | Elements = Field(False, description="N-1 at the peak step: all branches, or these.")
    faults: Flag | Elements = Field(False, description="Short-circuit levels at the peak step: all buses, or these.")
    details: Flag = Field(False, description="Add every bus' voltage and every branch's loading at every step.")
    paths: Annotated[int, Field(ge=20, le=1_000, strict=True)] | None = Field(
        None, description="Add `risks`, from so many joint paths of the series. Multiples of 200 are the most exact."
    )


class StateRequest(StateChoices):
    publish: Flag | None = Field(None, description="Default: true only for a request with no other field.")


class StateSchedule(StateChoices):
    every: Period


class StateScheduleStatus(BaseModel):
    schedule: StateSchedule
    refresh_error: Problem | None = Field(description="Why the last run failed.")


class DemandResponseRequest(PhasedAnalysis):
    flexibility: Share | dict[Element, Share] = Field(0.1, description="Loads that a mapping leaves out have none.")
    costs: Size | dict[Element, Size] = Field(1, description="For each kW. Loads that a mapping leaves out cost 1.")
    time: Instant | None = Field(None, description="Only the step that holds this time. Default: each violating one.")


class VoltageRequest(PhasedAnalysis):
    levels: BandLevels = Field([0.5, 0.9, 0.99])
    buses: Annotated[Elements, Field(min_length=1)] | None = Field(None, description="Default: all.")


class MeasuredValue(Schema):
    element: Element
    quantity: Literal["voltage_pu", "p_kw", "q_kvar"] = Field(
        description="Power counts into a branch, out of a source or generator, and into a load."
    )
    value: Annotated[Number, Field(ge=-1e9, le=1e9)]
    std: Annotated[Size, Field(ge=1e-6)] | None = Field(None, description="Default: 0.002 pu, or 1 % and 0.1 kW.")
    side: Literal["from", "to"] = Field("from", description="Of a branch; a transformer's `from` is its HV side.")


class EstimateRequest(Analysis):
    measurements: list[MeasuredValue] = Field(default_factory=list, max_length=50_000)


class RestorationRequest(PhasedAnalysis):
    faults: Annotated[list[Element], Field(min_length=1, max_length=100)]
    repair_time: Horizon = "PT4H"
    switchable: Literal["switches", "all_lines"] | Elements = "switches"
    time_limit: Annotated[str, duration_up_to(600)] = Field("PT3S", description="For the search.")
    cold_load_pickup: Flag | Annotated[Number, Field(ge=1, le=20)] = Field(
        True, description="A number makes restored load that many times its normal size."
    )
    outage_time: Annotated[str, duration_up_to(2 * DAY_S)] = Field(
        "PT1H", description="How long loads will have been off when they are restored."
    )
    seed: Annotated[int, Field(ge=0, le=2**32, strict=True)] = 0

    @model_validator(mode="after")
    def _one_horizon(self) -> Self:
        if self.loading and self.loading.horizon and "repair_time" not in self.model_fields_set:
            self.repair_time = self.loading.horizon
        return self


class NetworkIds(Schema):
    """The request of a scheduled job."""

    networks: list[str]
