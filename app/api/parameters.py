"""Parameters that several routes take."""

from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request

from app.services.common.context import Context
from app.services.common.schemas import ID_PATTERN, Schema


def examples(**values: Any) -> dict[str, Any]:
    """Named examples, which the docs page fills in for "Try it out"."""
    return {name: {"summary": name.replace("_", " "), "value": value} for name, value in values.items()}


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


class _NoOptions(Schema):
    pass


async def _refuse_options(_: Annotated[_NoOptions, Query()]) -> None:
    pass


Services = Annotated[Context, Depends(_context)]
SeriesId = Annotated[str, Path(pattern=ID_PATTERN, openapi_examples=examples(transformer="tx-17"))]
NetworkId = Annotated[str, Path(pattern=ID_PATTERN, openapi_examples=examples(ring="north"))]

# For a route without query options: a mistyped or misplaced one is refused like an unknown field.
NO_QUERY = [Depends(_refuse_options)]
