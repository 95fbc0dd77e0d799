"""What a series chooses for its forecasts and pick-up estimates, and a request may choose otherwise."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from app.core.errors import InvalidInputError
from app.core.times import DAY_S
from app.forecasting.catalog import MODELS
from app.forecasting.options import Options
from app.services.common.schemas import BandLevels, Flag, Number, Period, Schema, Tags, duration_up_to, parse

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
    components: Flag | None = Field(None, description="Split the mean into demand and PV. It needs irradiance.")


DEFAULT_LEVELS = (0.25, 0.5, 0.75, 0.9)
OutageLength = Annotated[str, duration_up_to(2 * DAY_S), Field(examples=["PT4H"])]


class PickupChoices(Schema):
    durations: Annotated[list[OutageLength], Field(min_length=1, max_length=48)] | None = Field(
        None, description="Default: 1 to 12 hours."
    )
    levels: BandLevels | None = Field(None, description=f"Of the central bands. Default: {list(DEFAULT_LEVELS)}.")
    model: Literal["auto", "arima"] | None = Field(None, description="For the energy. `arima` is the paper's method.")
    options: dict[str, Any] | None = Field(None, description="Those of `arima`.")


class PickupSettings(PickupChoices):
    every: Period | None = Field(None, description="How often to refresh. Without it: on request only.")
    members: Tags | None = Field(None, description="The tags of its dwellings, whose sum then stands for this series.")


class ForecastSettings(ForecastChoices):
    every: Period | None = Field(None, description="How often to refresh. Without it: on request only.")


def parse_options(model: str, options: dict[str, Any], within: str | None = None) -> Options:
    schema = MODELS[model].options
    try:
        return parse(schema, options, [within, "options"] if within else ["options"])
    except InvalidInputError as error:
        raise InvalidInputError(f"{error} {model} takes {', '.join(schema.model_fields) or 'no options'}.") from None


def require_single_model(model: str) -> None:
    if MODELS[model].is_joint:
        raise InvalidInputError(f"model: {model} forecasts several series together. Use POST /v1/forecast-batches.")
