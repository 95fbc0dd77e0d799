"""Time series as columns, rows or CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any, Literal

import orjson
from fastapi import Response
from pydantic import Field

from app.services.schemas.common import Schema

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


def flat_response(columns: Mapping[str, list[Any]], form: Format, headers: Mapping[str, str] | None = None) -> Response:
    if form == "csv":
        return Response(to_csv(columns), headers=headers, media_type="text/csv")
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return json_response(orjson.dumps(rows), headers)


def to_csv(columns: Mapping[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
