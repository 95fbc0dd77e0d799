"""Backtests and diagnostics."""

import re
from typing import Annotated, Any, Literal, NotRequired

from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from app.core.answers import Time, Warnings, about
from app.core.times import DURATION_PATTERN, format_duration, parse_duration_s
from app.forecasting.results import Diagnosis, Errors, SpanScores
from app.services.common.schemas import Instant, Label, Number, Schema, duration_up_to
from app.services.series.choices import MAX_HISTORY_S, MAX_HORIZON_S, Horizon, Levels, ModelName, Window

MAX_BACKTEST_ORIGINS = 10_000

Interval = Annotated[str, duration_up_to(MAX_HISTORY_S), Field(examples=["P1D"])]
WeatherMode = Literal["as_issued", "observed"]


def lead_s(text: str) -> int:
    """A duration that may be zero.

    >>> lead_s("PT0S"), lead_s("P0D"), lead_s("PT14H")
    (0, 0, 50400)
    """
    is_zero = re.fullmatch(DURATION_PATTERN, text) and set(re.findall("[0-9]", text)) == {"0"}
    return 0 if is_zero else parse_duration_s(text)


def _check_leads(leads: list[str]) -> list[str]:
    from_s, to_s = map(lead_s, leads)
    if from_s >= to_s:
        raise ValueError(f'{leads[0]} must be shorter than {leads[1]}; give [from, to), like ["PT14H", "PT38H"]')
    if to_s > MAX_HORIZON_S:
        raise ValueError(f"{leads[1]} is too long; the limit is {format_duration(MAX_HORIZON_S)}")
    return leads


Leads = Annotated[
    list[str], Field(min_length=2, max_length=2, examples=[["PT14H", "PT38H"]]), AfterValidator(_check_leads)
]


class Contestant(Schema):
    model: ModelName
    options: dict[str, Any] | None = None
    label: Label | None = Field(None, description="Its key in the result. Default: the model's name.")


class BacktestRequest(Schema):
    models: list[ModelName | Contestant] = Field(["auto"], min_length=1, max_length=16)
    start: Instant | None = Field(None, description="The first origin. Default: 14 days before `end`.")
    end: Instant | None = Field(None, description="Origins lie before it. Default: after the newest reading.")
    horizon: Horizon | None = Field(None, description="Default: the end of `leads`, or else that of a forecast.")
    leads: Leads | None = Field(
        None, description="Score only the steps that start [from, to) after the origin. Default: the whole horizon."
    )
    weather: WeatherMode = Field(
        "as_issued",
        description="`as_issued`: the newest version issued by each origin, and observations where there is none. "
        "`observed`: observations, and versions where there is none.",
    )
    every: Interval = Field("P1D", description="From one origin to the next.")
    refit_every: Interval | None = Field(None, description="Default: when a live forecast would refit.")
    history: Window | None = None
    quantiles: Levels | None = None
    alarm_probability: Annotated[Number, Field(gt=0, le=1)] = Field(
        0.5, description="An exceedance from this on counts as forecasting a limit crossing."
    )


class Scores(Errors):
    """An error is the reading minus the mean. A figure with nothing to divide by is null."""

    origins: int
    skipped_origins: int
    skipped_because: str | None
    answered_by: Annotated[dict[str, int], about("Origins by the model that really answered.")]
    fits: int
    fit_seconds: Annotated[float, about("The mean of one fit.")]
    span: NotRequired[Annotated[SpanScores, about("Backtests made by release 0.1.0 lack it.")]]


class BacktestWeather(TypedDict):
    mode: Annotated[WeatherMode, about("The request's `weather`.")]
    observed_share: Annotated[
        float, about("Of the scored steps, those at which a variable was an observation, unknown to a live forecast.")
    ]


class BacktestResult(TypedDict):
    series: str
    unit: str | None
    start: Time
    end: Time
    leads: Annotated[list[str], about("From the origin to the end of each scored step.")]
    weather: Annotated[BacktestWeather | None, about("Null if the series had no weather.")]
    models: dict[str, Scores]
    warnings: Warnings


class DiagnosticsRequest(Schema):
    origin: Instant | None = Field(None, description="The window's end. Default: after the newest reading.")
    history: Window = "P365D"
    lags: Annotated[int, Field(strict=True, ge=1, le=50_000)] | None = Field(None, description="Default: 15 days.")


class Diagnostics(Diagnosis):
    series: str
    resolution: str
    start: Time
    end: Time
    warnings: Warnings
