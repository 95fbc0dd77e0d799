"""Every error as RFC 9457 problem+json."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.errors import FeedercastError, TooLargeError
from app.services.schemas.common import describe_faults
from app.services.schemas.jobs import Problem

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 5


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    advice = {"Retry-After": str(RETRY_AFTER_S)} if problem.status in (429, 503) else {}
    return Response(problem.model_dump_json(), problem.status, {**advice, **(headers or {})}, MEDIA_TYPE)


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(FeedercastError)
    async def refused(_: Request, error: FeedercastError) -> Response:
        return problem_response(Problem.from_error(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        faults = list(error.errors())
        if faults[0]["type"] == "json_invalid":
            detail = f"The body is not valid JSON at character {faults[0]['loc'][-1]}: {faults[0]['ctx']['error']}."
        else:
            detail = describe_faults([{**fault, "loc": fault["loc"][1:] or fault["loc"]} for fault in faults])
        return problem_response(Problem.of(422, "invalid_input", detail))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        detail = f"{request.method} {request.scope['path'][:200]}: {error.detail}. /docs lists the routes."
        code = TooLargeError.code if error.status_code == 413 else HTTPStatus(error.status_code).name.lower()
        return problem_response(Problem.of(error.status_code, code, detail), error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_off(_: Request, __: ClientDisconnect) -> Response:
        return problem_response(Problem.of(400, "incomplete_body", "The body was cut off. Send it again."))

    @app.exception_handler(Exception)
    async def crashed(_: Request, __: Exception) -> Response:
        detail = "The request hit a fault in Feedercast. The API's log has the details; please report it."
        return problem_response(Problem.of(500, "internal_error", detail))
