"""Results are TypedDicts: mypy checks them, OpenAPI describes them, and they become JSON without a copy."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

import orjson
from pydantic import BaseModel, Field, GetPydanticSchema

from app.core.arrays import Floats
from app.core.notices import Notice


class WarningItem(BaseModel):
    code: str
    detail: str


def about(description: str) -> object:
    return Field(description=description)


def documented_as(shown: object) -> object:
    """For a value that has another type in the code than in its JSON."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(shown))


Time = Annotated[str, documented_as(datetime)]
Column = Annotated[Floats | Sequence[float], documented_as(list[float])]  # an array must be contiguous
Warnings = Annotated[Sequence[Notice], documented_as(list[WarningItem])]


def to_json(result: object) -> bytes:
    return orjson.dumps(result, default=BaseModel.model_dump, option=orjson.OPT_SERIALIZE_NUMPY)
