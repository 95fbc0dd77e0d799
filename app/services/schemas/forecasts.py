"""Forecast requests and results."""

from datetime import datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import AfterValidator, BaseModel, Field, model_validator

from app.forecasting.catalog import MODELS
from app.services.schemas.common import Flag, Instant, Number, PageQuery, Schema, WarningItem, duration_up_to
from app.times import DAY_S

MAX_HORIZON_S = 14 * DAY_S
MAX_HISTORY_S = 1_830 * DAY_S
DEFAULT_QUANTILES = (0.05, 0.1, 0.5, 0.9, 0.95)


def _known_model(name: str) -> str:
    if name not in MODELS:
        raise ValueError(f"there is no model {name[:40]!r}; choose one of {', '.join(MODELS)}")
    return name


ModelName = Annotated[str, AfterValidator(_known_model), Field(json_schema_extra={"enum": list(MODELS)})]
Horizon = Annotated[str, duration_up_to(MAX_HORIZON_S), Field(examples=["P1D"])]
Window = Annotated[str, duration_up_to(MAX_HISTORY_S), Field(examples=["P365D"])]
Level = Annotated[Number, Field(ge=0.001, le=0.999)]
Levels = Annotated[list[Level], Field(min_length=1, max_length=99), AfterValidator(lambda levels: sorted(set(levels)))]


class Limits(Schema):
    upper: Number | None = None
    lower: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.upper is not None and self.lower is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must lie below upper ({self.upper}); swap or correct them")
        return self


class ForecastChoices(Schema):
    """What a request leaves out comes from the series' own `forecast` settings, then from the defaults."""

    model: ModelName | None = Field(None, description="Default: auto.")
    options: dict[str, Any] | None = Field(None, description="The model's options; GET /v1/models lists them.")
    horizon: Horizon | None = Field(None, description="Default: P1D. Rounded up to whole intervals.")
    history: Window | None = Field(None, description="How far back the fit looks. The default depends on the model.")
    quantiles: Levels | None = Field(None, description=f"Default: {list(DEFAULT_QUANTILES)}.")


class ForecastRequest(ForecastChoices):
    origin: Instant | None = Field(
        None, description="The first interval forecast. Default: the one after the newest reading."
    )
    refit: Flag = Field(False, description="Fit anew even if a stored fit is fresh.")
    publish: Flag | None = Field(None, description="Default: true, unless the request names a model or an origin.")


class ModelReport(BaseModel):
    name: str = Field(description="The model that answered.")
    parameters: dict[str, Any]
    diagnostics: dict[str, Any]
    fitted_at: datetime
    fit_seconds: float
    fallback_from: str | None = Field(description="The model that could not answer, if any; `warnings` say why.")


class Peak(BaseModel):
    time: datetime
    value: float
    std: float


class Exceedance(BaseModel):
    """The probability, step by step, of passing each of the series' limits; null where it has none."""

    upper: list[float] | None
    lower: list[float] | None


class Forecast(BaseModel):
    id: UUID
    series: str
    unit: str | None
    resolution: str
    origin: datetime
    issued_at: datetime
    model: ModelReport
    time: list[datetime]
    mean: list[float]
    std: list[float]
    quantiles: dict[str, list[float]]
    peak: Peak
    limits: Limits = Field(description="Those that `exceedance` refers to.")
    exceedance: Exceedance
    warnings: list[WarningItem]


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
