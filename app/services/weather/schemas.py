"""Weather as it is sent and fetched."""

from datetime import date, datetime
from typing import Annotated

from pydantic import BaseModel, Field

from app.core.answers import WarningItem
from app.core.settings import ProviderName
from app.core.times import DAY_S
from app.forecasting.weather import Variable
from app.services.common.schemas import Id, Instant, Number, PageQuery, Period, Schema, duration_up_to
from app.services.series.reading_schemas import UploadOptions, Values
from app.services.series.schemas import Resolution


class WeatherBlock(Schema):
    """Values for consecutive intervals."""

    start: Instant
    resolution: Resolution
    issued_at: Instant | None = Field(None, description="Makes it a forecast version, unseen by earlier origins.")
    values: dict[Variable, Values] = Field(min_length=1)


class WeatherUploadOptions(UploadOptions):
    variable: Variable | None = Field(None, description="What `column` holds, where its name does not say.")
    issued_at: Instant | None = Field(None, description="Makes the file a forecast version.")
    latitude: float | None = Field(None, ge=-90, le=90, description="Of the station, for the sun's position.")
    longitude: float | None = Field(None, ge=-180, le=180, description="Of the station; east is positive.")


class WeatherWriteResult(BaseModel):
    accepted: int
    station: str
    variables: list[str]
    warnings: list[WarningItem]
    interpretation: dict[str, object]
    preview: dict[str, dict[str, float]] | None = Field(
        None, description="With `dry_run`: each variable's first values."
    )


class StationDefinition(Schema):
    provider: ProviderName
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    every: Period = Field("PT1H", description="How often a forecast is fetched.")
    history: Annotated[str, duration_up_to(3_660 * DAY_S)] = Field("P400D", description="How far back to fill.")


class ProviderState(BaseModel):
    name: str
    latitude: float
    longitude: float
    every: str
    history: str
    last_fetched_at: datetime | None = Field(description="When the newest forecast arrived.")
    error: str | None = Field(description="Why a call failed, until it succeeds.")
    backfilled: bool = Field(description="Whether history, earlier runs and a forecast have all arrived.")
    in_use: bool = Field(description="False for a shared station that no series needs, which is not fetched.")


class Station(BaseModel):
    id: str
    variables: list[str]
    first_day: date | None
    last_day: date | None
    provider: ProviderState | None = None


class StationQuery(PageQuery):
    cursor: Id | None = None


class WeatherQuery(Schema):
    start: Instant = Field(examples=["2026-01-06T00:00:00Z"])
    end: Instant = Field(examples=["2026-01-07T00:00:00Z"])
    resolution: Resolution = "PT1H"
    origin: Instant | None = Field(None, description="Show what this origin sees. Default: now.")


class Weather(BaseModel):
    time: list[datetime]
    values: dict[str, list[float | None]]
