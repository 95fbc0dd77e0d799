"""Each model's options. They stand apart from the models so that the API can check them without loading numba."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from app.core.times import parse_duration_s

Estimator = Literal["mle", "least_squares", "bayesian", "moments"]


class Options(BaseModel):
    """The options of a model that has none, and the base of all others."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SarimaOptions(Options):
    estimator: Estimator = Field(default="mle", description="How the two parameters are estimated.")
    season: str = Field(default="P7D", description="An ISO 8601 duration, and a multiple of the resolution.")
    posterior_grid: bool = Field(default=False, description="Add the posterior on a grid to the diagnostics.")
    calibrate: bool = Field(default=True, description="Rescale the bands where past forecast errors contradict them.")

    @field_validator("season")
    @classmethod
    def _is_duration(cls, season: str) -> str:
        parse_duration_s(season)
        return season


class NarxOptions(Options):
    inputs: Literal["extended", "basic"] = Field(default="extended", description="`basic` is the paper's nine.")
    pv: Literal["net", "separate"] = Field(default="net", description="`separate` forecasts demand and PV apart.")


class TrendOptions(Options):
    inputs: Literal["trend", "fidalgo"] = Field(default="trend", description="Which input vector to use.")


class ArimaOptions(Options):
    order: (
        tuple[Annotated[int, Field(ge=0, le=12)], Annotated[int, Field(ge=0, le=2)], Annotated[int, Field(ge=0, le=12)]]
        | None
    ) = Field(default=None, description="[p, d, q]. Without it, the order is searched for.")
    search: Literal["reduced", "full"] = Field(default="reduced", description="Which orders are tried.")
    temperature: bool = Field(default=False, description="Regress on the outdoor temperature too.")


class VarOptions(Options):
    lags: int | None = Field(default=None, ge=1, le=48, description="The autoregressive order. Default: by AIC.")


class PcaOptions(VarOptions):
    explained_variance: float = Field(default=0.8, gt=0, le=1, description="The share that the components must hold.")
    components: int | None = Field(default=None, ge=1, description="A fixed number of components instead.")
