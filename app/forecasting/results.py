"""What scoring and diagnosis find."""

from typing import Annotated, Any

from typing_extensions import TypedDict

from app.core.answers import about


class Crossings(TypedDict):
    precision: float | None
    recall: float | None
    hits: int
    misses: int
    false_alarms: int


class Errors(TypedDict):
    me: float | None
    mae: float | None
    mse: float | None
    rmse: float | None
    mpe: Annotated[float | None, about("Percent.")]
    mape: Annotated[float | None, about("Percent.")]
    mape_zeros_left_out: int
    wape: Annotated[float | None, about("Percent.")]
    mase: Annotated[float | None, about("MAE over that of repeating the last 24 hours, before `start`.")]
    pinball: Annotated[float | None, about("The mean over the quantiles, in the series' unit.")]
    coverage: Annotated[float | None, about("The share of readings between the lowest and highest quantile.")]
    calibration: Annotated[dict[str, float | None], about("The share of readings at or below each quantile.")]
    skill: Annotated[float | None, about("1 - MAE over the MAE of day_before.")]
    crossings: Annotated[dict[str, Crossings], about("Step by step, for each of the series' limits.")]
    by_lead: Annotated[dict[str, list[float | None]], about("One value for each of `leads`.")]
    points: int
    holes: Annotated[int, about("Forecast steps that had no reading to be scored against.")]


class ReliabilityRow(TypedDict):
    """The origins whose probability lay in [from, to). The last row includes 1."""

    probability_from: float
    probability_to: float
    origins: int
    mean_probability: float | None
    observed_share: float | None


class AnyExceedanceScores(TypedDict):
    brier: Annotated[float | None, about("The mean square of the probability minus the outcome, 1 or 0.")]
    brier_of_base_rate: Annotated[float | None, about("That of always giving `observed_share`, known in hindsight.")]
    mean_probability: float | None
    observed_share: Annotated[float | None, about("Of the origins, those after which the limit was passed.")]
    reliability: list[ReliabilityRow]


class PeakScores(TypedDict):
    me: Annotated[float | None, about("The highest reading minus the median of the peak.")]
    mae: float | None
    calibration: Annotated[dict[str, float | None], about("The share of true peaks at or below each quantile.")]
    time_mae_minutes: Annotated[float | None, about("From the highest step of the mean to the highest reading.")]


class EnergyScores(TypedDict):
    coverage: Annotated[float | None, about("The share of true energies between the lowest and highest quantile.")]
    calibration: Annotated[dict[str, float | None], about("The share of true energies at or below each quantile.")]


class SpanScores(TypedDict):
    """Of each origin's scored steps as a whole."""

    origins: int
    origins_with_holes: Annotated[int, about("Of those, the ones judged on only the steps that have a reading.")]
    exceedance: Annotated[dict[str, AnyExceedanceScores], about("`upper_any` and `lower_any`, where there is a limit.")]
    peak: PeakScores
    energy: EnergyScores


class UnitRootTest(TypedDict):
    statistic: float
    p_value: float
    lags: int
    stationary: bool


class Diagnosis(TypedDict):
    acf: Annotated[list[float], about("From lag 0.")]
    pacf: Annotated[list[float], about("From lag 0, up to lag 400.")]
    adf: UnitRootTest | None
    kpss: UnitRootTest | None
    block_entropy: dict[str, Any]
    memory_range: Annotated[int | None, about("In steps.")]
    weather_correlation: dict[str, float | None]
    data_quality: dict[str, Any]
