"""Several series, chosen by id or by tag."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidInputError
from app.services.common.schemas import Id, Schema, Tags
from app.store import series as series_store
from app.store.database import Connection

MAX_BATCH_SERIES = 20_000


class Selection(Schema):
    series: Annotated[list[Id], Field(min_length=1, max_length=MAX_BATCH_SERIES)] | None = None
    tags: Tags | None = Field(None, description="Every series that has all of these tags; {} is every series.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.series is None) == (self.tags is None):
            raise ValueError("choose the series by either `series` or `tags`")
        return self


def selected_ids(connection: Connection, selection: Selection, at_most: int) -> list[str]:
    if selection.series is not None:
        ids = list(dict.fromkeys(selection.series))
    else:
        ids = [row.id for row in series_store.search(connection, tags=selection.tags or {}, limit=at_most + 1)]
    if not ids:
        raise InvalidInputError(f"tags: no series has {selection.tags}. GET /v1/series shows the tags in use.")
    if len(ids) > at_most:
        raise InvalidInputError(f"This request takes at most {at_most:,} series at once. Split it.")
    return ids


class SeriesIds(Schema):
    """The request of a scheduled job."""

    series: list[str]
