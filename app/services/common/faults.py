"""The faults of a request one by one, each with its place, as a problem's `errors` lists them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, Field

from app.core.errors import InvalidInputError
from app.services.common.schemas import describe_faults, fault_message

FAULTS_LISTED = 100

Finding = Mapping[str, Any]  # one of pydantic's errors


class Fault(BaseModel):
    """It has one of `pointer`, `parameter` and `header`."""

    detail: str
    pointer: str | None = Field(None, description="A JSON pointer into the body, like `#/limits/upper`.")
    parameter: str | None = Field(None, description="A parameter of the query or the path.")
    header: str | None = None


class InvalidFieldsError(InvalidInputError):
    def __init__(self, detail: str, faults: Sequence[Fault] = ()) -> None:  # unpickling passes only `detail`
        super().__init__(detail)
        self.faults = faults[:FAULTS_LISTED]


def invalid_body(findings: Sequence[Finding]) -> InvalidFieldsError:
    faults = [Fault(detail=fault_message(it), pointer=pointer_to(it["loc"])) for it in findings[:FAULTS_LISTED]]
    return InvalidFieldsError(describe_faults(findings), faults)


def pointer_to(path: Iterable[str | int]) -> str:
    """RFC 6901, as a URI fragment. Pydantic ends the path with `[key]` if a member's name is at fault.

    >>> pointer_to(["sum_of", 0]), pointer_to(["tags", "a/b ~", "[key]"]), pointer_to([])
    ('#/sum_of/0', '#/tags/a~1b%20~0', '#')
    """
    steps = [str(step).replace("~", "~0").replace("/", "~1") for step in path if step != "[key]"]
    return "#" + "".join(f"/{quote(step, safe=':@', errors='replace')}" for step in steps)
