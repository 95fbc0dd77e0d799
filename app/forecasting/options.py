"""Each model's options. They stand apart from the models so that the API can check them without loading numba."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from app.times import parse_duration_s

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
