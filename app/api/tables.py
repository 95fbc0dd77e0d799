"""Time series as columns, rows or CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import orjson
from fastapi import Request, Response
from pydantic import Field

from app.services.common.schemas import Schema

Format = Literal["columns", "rows", "csv"]


class FormatQuery(Schema):
    format: Format = Field("columns", description="`rows` is a flat JSON array of objects.")


def table_answers(schema: type[Any]) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI document."""
    as_csv = {"text/csv": {"schema": {"type": "string"}}}
    return {
        200: {"model": schema | list[dict[str, Any]], "description": "In the `format` asked for.", "content": as_csv}
    }


def json_response(body: bytes, headers: Mapping[str, str] | None = None) -> Response:
    return Response(body, headers=headers, media_type="application/json")


def link_to_next(request: Request, cursor: str | None) -> dict[str, str]:
    if cursor is None:
        return {}
    return {"Link": f'<{request.url.path}?{request.url.include_query_params(cursor=cursor).query}>; rel="next"'}


def flat_response(columns: Mapping[str, list[Any]], form: Format, headers: Mapping[str, str] | None = None) -> Response:
    if form == "csv":
        return Response(to_csv(columns), headers=headers, media_type="text/csv")
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return json_response(orjson.dumps(rows), headers)


def to_csv(columns: Mapping[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows(zip(*(map(_inert, cells) for cells in columns.values()), strict=True))
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe. Numbers stay numbers."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def columns_of(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in names}
