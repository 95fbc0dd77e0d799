"""Every error as RFC 9457 problem+json."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from app.api.faults import as_invalid_fields, faults_behind
from app.core.errors import FeedercastError, InvalidInputError, TooLargeError
from app.services.common.faults import Fault, InvalidFieldsError
from app.services.common.schemas import Problem

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 5

logger = logging.getLogger(__name__)


class RequestProblem(Problem):
    """RFC 9457."""

    errors: Sequence[Fault] = Field(default=(), description="If fields of the request are at fault: the first 100.")


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    advice = {"Retry-After": str(RETRY_AFTER_S)} if problem.status in (429, 503) else {}
    return Response(
        problem.model_dump_json(exclude_none=True), problem.status, {**advice, **(headers or {})}, MEDIA_TYPE
    )


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return await _failed(request, as_invalid_fields(error))

    for kind in (FeedercastError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _failed)


async def _failed(request: Request, error: Exception) -> Response:
    if isinstance(error, InvalidInputError) and (faults := await faults_behind(request, error)):
        return _listing(error, faults)
    return error_response(request.scope, error)


def error_response(scope: Scope, error: Exception) -> Response:
    if isinstance(error, InvalidFieldsError):
        return _listing(error, error.faults)
    if isinstance(error, FeedercastError):
        return problem_response(Problem.from_error(error))
    if isinstance(error, HTTPException):
        detail = f"{scope['method']} {scope['path'][:200]}: {error.detail}. /docs lists the routes."
        code = TooLargeError.code if error.status_code == 413 else HTTPStatus(error.status_code).name.lower()
        return problem_response(Problem.of(error.status_code, code, detail), error.headers)
    if isinstance(error, ClientDisconnect):
        return problem_response(Problem.of(400, "incomplete_body", "The body was cut off. Send it again."))
    logger.error("A request failed", exc_info=error)
    detail = "The request hit a fault in Feedercast. The API's log has the details; please report it."
    return problem_response(Problem.of(500, "internal_error", detail))


def _listing(error: InvalidInputError, faults: Sequence[Fault]) -> Response:
    return problem_response(RequestProblem(**Problem.from_error(error).model_dump(), errors=faults))
