"""What a series is."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from app.core.errors import InvalidInputError
from app.core.samples import Sampling
from app.core.settings import ProviderName
from app.core.time_grid import Grid
from app.core.times import DAY_S, MINUTE_S, TimeZoneName, format_duration, parse_duration_s
from app.core.weather_cells import cell_at
from app.forecasting.calendar import Calendar
from app.forecasting.days_off import check_region
from app.services.common.schemas import Id, Label, Number, PageQuery, Schema, Tags, duration_up_to
from app.services.series.choices import ForecastSettings, Limits, PickupSettings
from app.services.series.transformer import Transformer


def _check_resolution(text: str) -> str:
    step_s = parse_duration_s(text)
    if step_s % MINUTE_S or DAY_S % step_s:
        raise ValueError(f"{text} is not a whole number of minutes that divides a day; use one like PT5M or PT1H")
    return format_duration(step_s)


Resolution = Annotated[str, AfterValidator(_check_resolution), Field(examples=["PT15M"])]


class SumPart(Schema):
    series: Id
    scale: Annotated[Number, Field(ge=-1e9, le=1e9)] = Field(1.0, description="-1 subtracts it. Units convert unasked.")


class SeriesDefinition(Schema):
    resolution: Resolution
    name: Label | None = Field(None, description="A name for people.")
    unit: Annotated[Label, Field(min_length=1, max_length=32)] | None = None
    sampling: Sampling = Field(
        "interval", description="What a reading is: an interval's value, one that stands until the next, or a counter."
    )
    max_hold: Annotated[str, duration_up_to(31 * DAY_S)] | None = Field(
        None, description="How long a sample stands, or a register's rise is spread. Default: PT6H.", examples=["PT1H"]
    )
    max_lateness: Annotated[str, duration_up_to(92 * DAY_S)] | None = Field(
        None, description="How far a sample may lie behind the series' newest. Default: P2D.", examples=["PT6H"]
    )
    timezone: TimeZoneName | None = Field(None, description="The clock that the load follows. Default: UTC.")
    country: Annotated[str, Field(pattern=r"^[A-Z]{2}$")] | None = Field(None, description="ISO 3166, for holidays.")
    subdivision: Label | None = Field(None, description="The state or region, like NSW, for its holidays.")
    special_days: list[date] = Field(
        default_factory=list, max_length=2_000, description="Local dates that count as holidays."
    )
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    weather: Id | None = Field(None, description="The weather station.")
    weather_provider: ProviderName | None = Field(
        None, description="Fetches the weather for the latitude and longitude, and sets `weather` to a shared station."
    )
    reactive_series: Id | None = None
    pv_series: Id | None = Field(None, description="The generation, as positive values, that this load is net of.")
    nominal: Annotated[Number, Field(gt=0)] | None = Field(None, description="The rating, in the series' unit.")
    sum_of: Annotated[list[SumPart], Field(min_length=1, max_length=1_000)] | None = Field(
        None, description="The series that this one adds up. It then takes no readings of its own."
    )
    limits: Limits = Limits()
    transformer: Transformer | None = Field(None, description="With it, forecasts give the hot spot and the ageing.")
    tags: Tags = Field(default_factory=dict)
    forecast: ForecastSettings = ForecastSettings()
    cold_load_pickup: PickupSettings = PickupSettings()

    _grid: Grid | None = PrivateAttr(None)  # the readings choose it, so no request can name it

    @model_validator(mode="after")
    def _known_region(self) -> Self:
        check_region(self.country, self.subdivision)
        return self

    @model_validator(mode="after")
    def _sampling_applies(self) -> Self:
        if self.sum_of and self.sampling != "interval":
            raise ValueError("a sum takes no samples; set `sampling` on its parts")
        if self.sampling == "interval" and (self.max_hold or self.max_lateness):
            raise ValueError("max_hold and max_lateness need `sampling`; set it to held or register, or remove them")
        return self

    @model_validator(mode="after")
    def _shared_station(self) -> Self:
        if self.weather_provider:
            if self.latitude is None or self.longitude is None:
                raise ValueError("weather_provider needs the place; add latitude and longitude")
            # A definition that was read back names its station, which gives way if the place has changed.
            if self.weather and not self.weather.startswith(f"{self.weather_provider}:"):
                raise ValueError("weather_provider chooses the station; remove either it or `weather`")
            self.weather = cell_at(self.weather_provider, self.latitude, self.longitude).station
        return self

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.country, self.subdivision, tuple(self.special_days))

    @property
    def step_s(self) -> int:
        return parse_duration_s(self.resolution)

    @property
    def time_grid(self) -> Grid:
        return self._grid or Grid(self.step_s)

    def on(self, grid: Grid) -> Self:
        self._grid = grid
        return self


class Series(SeriesDefinition):
    id: str
    first_time: datetime | None
    last_time: datetime | None
    grid: Literal["utc", "local"] = Field(
        "utc", description="`local` if its first readings put its intervals on the hours or midnights of its zone."
    )


_READ_ONLY: dict[str, Any] = {"exclude": True, "json_schema_extra": {"readOnly": True}}


class SeriesRequest(SeriesDefinition):
    """A definition. What GET adds to it may be sent back, and changes nothing."""

    id: str | None = Field(None, **_READ_ONLY)
    first_time: datetime | None = Field(None, **_READ_ONLY)
    last_time: datetime | None = Field(None, **_READ_ONLY)
    grid: Literal["utc", "local"] = Field("utc", **_READ_ONLY)

    def checked_for(self, series_id: str) -> SeriesDefinition:
        if self.id not in (None, series_id):
            raise InvalidInputError(
                f"id: the body is that of {self.id!r:.130}, and the path names {series_id!r}. A series cannot be "
                "renamed; to copy its definition, leave `id` out."
            )
        return self


class SeriesFilter(Schema):
    search: Label = Field("", description="Part of the id or the name, in any letter case.")
    tag: list[Annotated[Label, Field(pattern=r"^[^\x00-\x1f\x7f]*=[^\x00-\x1f\x7f]*$")]] = Field(
        default_factory=list, description="name=value; repeat it to require several."
    )

    @property
    def tags(self) -> dict[str, str]:
        return {name: value for name, _, value in (pair.partition("=") for pair in self.tag)}


class SeriesQuery(SeriesFilter, PageQuery):
    cursor: Id | None = None
