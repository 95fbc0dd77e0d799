"""Request bodies that may be JSON or a file, whatever their content type claims."""

from typing import Any, TypeVar

import orjson
from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import MutableHeaders, UploadFile
from starlette.types import ASGIApp, Receive, Scope, Send

from app.errors import InvalidInputError
from app.services.schemas.common import describe_faults
from app.services.schemas.readings import UploadOptions

SchemaType = TypeVar("SchemaType", bound=BaseModel)

_REQUEST_FIELDS = (b'"readings"', b'"values"')


class AssumeJson:
    """`curl -d` labels its body as a form, and no route takes one."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") in ("POST", "PUT"):
            headers = MutableHeaders(scope=scope)
            if not headers.get("content-type", "").startswith("multipart/"):
                headers["content-type"] = "application/json"
        await self._app(scope, receive, send)


async def read_upload(request: Request) -> bytes:
    if request.headers.get("content-type", "").startswith("multipart/"):
        async with request.form() as form:
            parts = form.multi_items()
            if len(parts) != 1 or not isinstance(parts[0][1], UploadFile):
                raise InvalidInputError("A multipart upload holds exactly one file. Give options in the query.")
            data = await parts[0][1].read()
    else:
        data = await request.body()
    if not data:
        raise InvalidInputError("The body is empty. Send JSON, or a file with `curl --data-binary @FILE`.")
    return data


def is_json_request(data: bytes) -> bool:
    """One of our own JSON objects, rather than a file that happens to be JSON."""
    return data[:200].lstrip().startswith(b"{") and any(field in data for field in _REQUEST_FIELDS)


def parse_json_request(schema: type[SchemaType], data: bytes, options: UploadOptions) -> SchemaType:
    if misplaced := sorted(options.model_dump(exclude_defaults=True).keys() - {"dry_run"}):
        raise InvalidInputError(f"{misplaced[0]}: this option is for files, and the body is a JSON request. Remove it.")
    try:
        return schema.model_validate_json(data)
    except ValidationError as error:
        raise InvalidInputError(describe_faults(error.errors())) from None


def upload_body(schemas: list[type[BaseModel]], json_examples: dict[str, Any], csv_example: str) -> dict[str, Any]:
    """The OpenAPI description of a body that FastAPI does not parse."""
    file = {"type": "string", "format": "binary"}
    content = {
        "application/json": {"schema": {"anyOf": [_inlined(schema) for schema in schemas]}, "examples": json_examples},
        "text/csv": {"schema": {"type": "string"}, "examples": {"csv": {"value": csv_example}}},
        "application/octet-stream": {"schema": file},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": file}, "required": ["file"]}},
    }
    return {"requestBody": {"required": True, "content": content}}


def _inlined(schema: type[BaseModel]) -> Any:
    document = schema.model_json_schema()
    parts = document.pop("$defs", {})
    text = orjson.dumps(document)
    for name, part in parts.items():
        text = text.replace(orjson.dumps({"$ref": f"#/$defs/{name}"}), orjson.dumps(part))
    return orjson.loads(text)
