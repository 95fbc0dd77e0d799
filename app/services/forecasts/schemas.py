"""Forecast requests and results."""

from datetime import date, datetime
from typing import Annotated, Any, NotRequired
from uuid import UUID

import orjson
from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from app.core.answers import Column, Time, WarningItem, about, documented_as
from app.core.arrays import Floats
from app.forecasting.paths.draws import BLOCK, MOST_PATHS
from app.services.common.schemas import Flag, Instant, PageQuery, Schema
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
    quantiles: NotRequired[Annotated[dict[str, float], about("Of the highest load in the horizon, whenever it comes.")]]


class AnyExceedance(TypedDict):
    """The probability of passing each of the series' limits at least once; null where it has none."""

    upper_any: float | None
    lower_any: float | None


class Exceedance(TypedDict):
    """The probability of passing each of the series' limits, step by step and at all; null where it has none."""

    upper: Column | None
    lower: Column | None
    upper_any: NotRequired[float | None]
    lower_any: NotRequired[float | None]


class DayPeak(TypedDict):
    quantiles: dict[str, float]


class DayEnergy(TypedDict):
    """In the series' unit times hours; for a series in a unit of energy, in that unit."""

    mean: float
    quantiles: dict[str, float]


class ThermalSpan(TypedDict):
    exceedance_any: Annotated[float, about("The probability that the hot spot passes its limit at least once.")]
    ageing_hours: Annotated[float, about("The expected loss of the paper's life. At the normal rate, a day takes 24.")]
    peak_c: Annotated[dict[str, float], about("Quantiles of the highest hot spot, whenever it comes.")]


class ThermalHead(ThermalSpan):
    max_hot_spot_c: float
    hot_spot_at_origin_c: float
    transformer: Annotated[dict[str, Any], about("The series' `transformer` as it was then, without its defaults.")]


class Thermal(ThermalHead):
    hot_spot_c: Annotated[dict[str, Column], about("Quantiles at the end of each interval, always with 0.5 and 0.95.")]
    exceedance: Annotated[Column, about("The probability of being above the limit at some moment of each interval.")]


class Day(TypedDict):
    date: Annotated[str, documented_as(date), about("On the series' own clock.")]
    complete: Annotated[bool, about("If not, the figures are of the part that the forecast covers.")]
    peak: DayPeak
    energy: DayEnergy
    exceedance: AnyExceedance
    thermal: NotRequired[ThermalSpan]


class _ForecastFacts(TypedDict):
    id: Annotated[str, documented_as(UUID)]
    series: str
    unit: str | None
    resolution: str
    origin: Time
    issued_at: Time
    model: ModelReport
    peak: Peak
    limits: Annotated[dict[str, float | None], documented_as(Limits), about("Those that `exceedance` refers to.")]
    days: NotRequired[Annotated[list[Day], about("Forecasts made by release 0.1.0 lack all that comes from paths.")]]
    warnings: Annotated[list[dict[str, str]], documented_as(list[WarningItem])]
    date: NotRequired[Annotated[str, documented_as(date), about("With `day`: the local day that all figures are of.")]]
    complete: NotRequired[Annotated[bool, about("With `day`: false if the day began before the origin.")]]


class ForecastHead(_ForecastFacts):
    """All but the columns. It is stored as JSON."""

    thermal: NotRequired[ThermalHead]


class Components(TypedDict):
    """`demand` less `pv` is the mean."""

    pv: Column
    demand: Column
    pv_capacity: Annotated[float, about("The PV's output with 1,000 W/m² on every panel, in the series' unit.")]


class Forecast(_ForecastFacts):
    time: Annotated[orjson.Fragment, documented_as(list[Time])]
    mean: Column
    std: Column
    quantiles: dict[str, Column]
    exceedance: Exceedance
    components: NotRequired[Annotated[Components | None, about("If asked for. When null, `warnings` say why.")]]
    thermal: NotRequired[Annotated[Thermal, about("For a series with `transformer`, unless `warnings` say why not.")]]


class Paths(TypedDict):
    time: list[Time]
    paths: Annotated[Floats, documented_as(list[list[float]]), about("One row a path, one column a step.")]


class PathsQuery(Schema):
    count: int = Field(BLOCK, ge=1, le=MOST_PATHS, description=f"Multiples of {BLOCK} follow the bands most closely.")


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
