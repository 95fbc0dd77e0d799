"""Readings as they are sent and fetched."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field

from app.core.answers import WarningItem
from app.core.readings import Quality
from app.ingest.options import FileOptions
from app.services.common.schemas import Id, Instant, Number, Schema

PAGE_READINGS = 500_000

# Stopping at the first fault keeps the report on a long list small.
Values = Annotated[list[Number | None], Field(fail_fast=True)]


class ReadingBlock(Schema):
    """Values for consecutive intervals."""

    start: Instant
    values: Values


class Reading(Schema):
    time: Instant
    value: Number | None
    quality: Quality = "good"


class ReadingList(Schema):
    readings: list[Reading] = Field(fail_fast=True)


class FleetReading(Reading):
    series: Id


class FleetReadingList(Schema):
    readings: list[FleetReading] = Field(fail_fast=True)


class UploadOptions(FileOptions):
    dry_run: bool = Field(False, description="Say how the body would be read, and store nothing.")


class FleetUploadOptions(UploadOptions):
    prefix: Annotated[str, Field(pattern=r"^([A-Za-z0-9][A-Za-z0-9_.:-]{0,63})?$")] = Field(
        "", description="Put before the id of each series that the file names."
    )


class Preview(BaseModel):
    """The first readings of a series, as they would be stored."""

    series: str
    count: int
    last_time: datetime
    time: list[datetime]
    value: list[float]
    quality: list[Quality]


class WriteResult(BaseModel):
    accepted: int = Field(description="Intervals stored.")
    samples: int = Field(0, description="Samples taken by series with `sampling`.")
    series: list[str]
    warnings: list[WarningItem]
    interpretation: dict[str, Any] = Field(description="How the body was understood.")
    preview: list[Preview] | None = Field(None, description="With `dry_run`.")


class Span(Schema):
    start: Instant = Field(examples=["2026-01-06T00:00:00Z"])
    end: Instant = Field(examples=["2026-01-06T03:00:00Z"])


class ReadingsQuery(Schema):
    start: Instant | None = None
    end: Instant | None = None
    cursor: Instant | None = None
    limit: int = Field(PAGE_READINGS, ge=1, le=PAGE_READINGS)


class StoredReadings(BaseModel):
    time: list[datetime]
    value: list[float]
    quality: list[Quality]
    next: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")
