"""Weather as it is sent and fetched."""

from datetime import date, datetime

from pydantic import BaseModel, Field

from app.core.answers import WarningItem
from app.forecasting.weather import Variable
from app.services.common.schemas import Id, Instant, PageQuery, Schema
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


class WeatherWriteResult(BaseModel):
    accepted: int
    station: str
    variables: list[str]
    warnings: list[WarningItem]
    interpretation: dict[str, object]
    preview: dict[str, dict[str, float]] | None = Field(
        None, description="With `dry_run`: each variable's first values."
    )


class Station(BaseModel):
    id: str
    variables: list[str]
    first_day: date | None
    last_day: date | None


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
