"""What a caller can say about a file that the file does not say itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.core.times import TimeZoneName


class FileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    timezone: TimeZoneName | None = Field(None, description="The zone of times that carry no offset.")
    label: Literal["start", "end"] | None = Field(None, description="Which end of its interval a time names.")
    unit: str | None = Field(None, pattern=r"^[^\x00-\x1f]{1,32}$", description="The unit of the file's values.")
    column: str | None = Field(None, description="The column that holds the values, by name or number.")
    time_column: str | None = Field(None, description="The column that holds the times.")
    series_column: str | None = Field(None, description="The column that names each row's series.")
    select: str | None = Field(None, description="Take only this one of the series that the file names.")
    cumulative: bool | None = Field(None, description="Whether the values are those of an energy register.")
    day_first: bool | None = Field(None, description="Whether 01/02/2026 is the first of February.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,32}$", description="A code page like cp1250.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
