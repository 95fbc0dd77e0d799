"""What a caller can say about a file that the file does not say itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.times import TimeZoneName


class FileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    timezone: TimeZoneName | None = Field(None, description="The zone of times that carry no offset.")
    label: Literal["start", "end"] | None = Field(None, description="Which end of its interval a time names.")
    column: str | None = Field(None, description="The column that holds the values.")
    time_column: str | None = Field(None, description="The column that holds the times.")
    series_column: str | None = Field(None, description="The column that names each row's series.")
