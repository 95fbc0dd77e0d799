"""Finds where in a request each of its faults lies."""

import re
from collections.abc import Sequence
from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError

from app.core.errors import InvalidInputError
from app.services.common.faults import FAULTS_LISTED, Fault, Finding, InvalidFieldsError, pointer_to
from app.services.common.schemas import describe_faults, fault_message

_FIELD_FIRST = re.compile(r"([\w.\[\]-]+): (.+)", re.DOTALL)


def as_invalid_fields(error: RequestValidationError) -> InvalidFieldsError:
    findings = list(error.errors())
    if (first := findings[0])["type"] == "json_invalid":
        detail = f"The body is not valid JSON at character {first['loc'][-1]}: {first['ctx']['error']}."
        return InvalidFieldsError(detail, [Fault(detail=detail, pointer="#")])
    detail = describe_faults([{**it, "loc": it["loc"][1:] or it["loc"]} for it in findings])
    return InvalidFieldsError(detail, [_placed(it, error.body) for it in findings[:FAULTS_LISTED]])


async def faults_behind(request: Request, error: InvalidInputError) -> Sequence[Fault]:
    """A use case names the field at the start of its message. That counts if the request does have such a field."""
    if isinstance(error, InvalidFieldsError):
        return error.faults
    if not (named := _FIELD_FIRST.fullmatch(str(error))):
        return []
    place, detail = named[1], named[2].encode(errors="replace").decode()
    if place in request.query_params:
        return [Fault(detail=detail, parameter=place)]
    # Only a body that FastAPI has parsed is sure to be JSON, and small.
    if getattr(request.scope.get("route"), "body_field", None) and await request.body():
        path = [int(index) if index else name for index, name in re.findall(r"\[(\d{1,9})\]|([^.\[]+)", place)]
        if _within(await request.json(), path) == path:
            return [Fault(detail=detail, pointer=pointer_to(path))]
    return []


def _placed(finding: Finding, body: Any) -> Fault:
    detail, (part, *path) = fault_message(finding), finding["loc"]
    if part == "body":
        absent = path[-1:] if finding["type"] == "missing" else []
        return Fault(detail=detail, pointer=pointer_to(_within(body, path[: len(path) - len(absent)]) + absent))
    name = path[0] if path else part
    return Fault(detail=detail, header=name) if part == "header" else Fault(detail=detail, parameter=name)


def _within(node: Any, path: Sequence[Any]) -> list[Any]:
    """The steps that lead somewhere. Pydantic's paths also name the branches of a union."""
    steps = []
    for step in path:
        if step in (range(len(node)) if isinstance(node, list) else node if isinstance(node, dict) else ()):
            node = node[step]
            steps.append(step)
    return steps
