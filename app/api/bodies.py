"""Request bodies that may be JSON or a file, whatever their content type claims."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import orjson
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from starlette.datastructures import MutableHeaders, UploadFile
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.upload_processes import UploadProcesses
from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.formats import archives
from app.ingest.formats.records import PARQUET_MARK
from app.ingest.limits import MAX_BODY_BYTES, MAX_JSON_BYTES
from app.ingest.line_protocol import MAX_BATCH_BYTES
from app.services.common.faults import invalid_body
from app.services.series.reading_schemas import UploadOptions

SchemaType = TypeVar("SchemaType", bound=BaseModel)

Result = TypeVar("Result")

MAX_REQUEST_BYTES = 4 * 2**20
LARGE_UPLOAD_BYTES = 2**20
LARGE_SHEET_BYTES = 2**17  # a row of definitions is far more work than one of readings
LARGE_UPLOADS_AT_ONCE = 2

_PACKED = (archives.GZIP_MARK, archives.ZIP_MARK, PARQUET_MARK)
_PARQUET_RATIO = 10  # how much larger the same table typically is as text
_TAKES_FILES = re.compile(r".*/readings|/v1/networks/[^/]+")
_TAKE_BATCHES = ("/api/v2/write", "/v1/series")
_FIRST_FIELD = re.compile(rb'\s*\{\s*"(?:readings|values|start|resolution|issued_at)"')


class PrepareBody:
    """Holds bodies to their limit, and takes them for JSON: `curl -d` labels its body as a form."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in ("POST", "PUT", "PATCH"):
            return await self._app(scope, receive, send)
        headers = MutableHeaders(scope=scope)
        if not headers.get("content-type", "").startswith("multipart/"):
            headers["content-type"] = "application/json"
        limit = MAX_BODY_BYTES if _TAKES_FILES.fullmatch(scope["path"]) else MAX_REQUEST_BYTES
        if scope["path"] in _TAKE_BATCHES:
            limit = MAX_BATCH_BYTES
        declared, received = int(headers.get("content-length", "0")), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if declared <= limit:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= limit:
                    return message
            # FastAPI lets only this kind of error pass while it reads a body.
            raise HTTPException(
                413, f"the body is over {limit >> 20} MB; compress or split it, or use `feedercast import`"
            )

        return await self._app(scope, receive_within_limit, send)


async def process_upload(
    request: Request,
    process: Callable[[bytes], Result],
    *,
    large_bytes: int = LARGE_UPLOAD_BYTES,
    may_move: bool = True,
) -> Result:
    """Large uploads take turns, since each may need several times its size in memory.

    They move to a child process, so `process` must be a module's function or a partial of one, not a closure.
    """
    pieces = await _receive(request)
    size = sum(map(len, pieces))
    if not size:
        raise InvalidInputError("The body is empty. Send JSON, or a file with `curl --data-binary @FILE`.")
    if size < large_bytes and not (data := b"".join(pieces)).startswith(_PACKED):
        return await run_in_threadpool(process, data)

    def run() -> Result:
        whole = b"".join(pieces)
        pieces.clear()
        return aside_if_large(request, process, whole, large_bytes) if may_move else process(whole)

    async with request.app.state.large_uploads:
        return await run_in_threadpool(run)


def aside_if_large(
    request: Request, process: Callable[[bytes], Result], data: bytes, large_bytes: int = LARGE_UPLOAD_BYTES
) -> Result:
    limit_bytes = large_bytes // (_PARQUET_RATIO if data.startswith(PARQUET_MARK) else 1)
    if len(data) < limit_bytes and archives.unpacks_within(data, large_bytes):
        return process(data)
    children: UploadProcesses = request.app.state.upload_processes
    return children.run(process, data)


async def _receive(request: Request) -> list[bytes]:
    """In pieces, because joining a large body would hold up the event loop."""
    if not request.headers.get("content-type", "").startswith("multipart/"):
        return [piece async for piece in request.stream()]
    async with request.form() as form:
        parts = form.multi_items()
        if len(parts) != 1 or not isinstance(parts[0][1], UploadFile):
            raise InvalidInputError("A multipart upload holds exactly one file. Give options in the query.")
        return [await parts[0][1].read()]


def is_json_request(data: bytes) -> bool:
    """One of our own JSON objects, rather than a file that happens to be JSON."""
    if not data[:200].lstrip().startswith(b"{") or re.search(rb"\}\s*\n\s*\{", data[:10_000]):
        return False
    if b'"readings"' in data:
        return bool(_FIRST_FIELD.match(data)) or b'"unit"' not in data
    return b'"values"' in data and (b'"start"' in data or bool(_FIRST_FIELD.match(data)))


def parse_json_request(schema: type[SchemaType], data: bytes, options: UploadOptions) -> SchemaType:
    if misplaced := sorted(options.model_dump(exclude_defaults=True).keys() - {"dry_run"}):
        raise InvalidInputError(f"{misplaced[0]}: this option is for files, and the body is a JSON request. Remove it.")
    if len(data) > MAX_JSON_BYTES:
        raise TooLargeError(f"A JSON request may have {MAX_JSON_BYTES >> 20} MB. Split it, or send a file.")
    try:
        return schema.model_validate_json(data)
    except ValidationError as error:
        raise invalid_body(error.errors()) from None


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
