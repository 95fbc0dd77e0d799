"""Field types that all requests and answers share."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Annotated, Any, Generic, TypeVar

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from app.core.errors import FeedercastError, InvalidInputError
from app.core.times import EARLIEST_S, LATEST_S, MINUTE_S, TIME_SPAN, WEEK_S, format_duration, parse_duration_s

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$"
FAULTS_SHOWN = 5

Item = TypeVar("Item")
SchemaType = TypeVar("SchemaType", bound=BaseModel)

_STARTS_WITH_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _require_time_text(value: Any) -> Any:
    # A bare number could be seconds or milliseconds.
    if isinstance(value, datetime) or (isinstance(value, str) and _STARTS_WITH_DATE.match(value)):
        return value
    raise ValueError("a time is RFC 3339 text, like 2026-01-31T18:00:00Z")


def _in_utc(moment: datetime) -> datetime:
    if not EARLIEST_S <= moment.timestamp() < LATEST_S:
        raise ValueError(f"{moment.isoformat()} lies outside {TIME_SPAN}; check the sender's clock")
    return moment.astimezone(UTC)


def duration_up_to(longest_s: int) -> AfterValidator:
    def check(text: str) -> str:
        span_s = parse_duration_s(text)
        if span_s > longest_s:
            raise ValueError(f"{text} is too long; the limit is {format_duration(longest_s)}")
        return format_duration(span_s)

    return AfterValidator(check)


def _check_period(text: str) -> str:
    if parse_duration_s(text) < MINUTE_S:
        raise ValueError(f"{text} is too often; the shortest period is PT1M")
    return text


Id = Annotated[str, Field(pattern=ID_PATTERN)]
Label = Annotated[str, Field(max_length=256, pattern=r"^[^\x00-\x1f\x7f]*$")]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Flag = Annotated[bool, Field(strict=True)]
Instant = Annotated[AwareDatetime, BeforeValidator(_require_time_text), AfterValidator(_in_utc)]
Tags = Annotated[dict[Label, Label], Field(max_length=64)]
Period = Annotated[str, duration_up_to(WEEK_S), AfterValidator(_check_period), Field(examples=["PT1H"])]
BandLevels = Annotated[
    list[Annotated[Number, Field(gt=0, le=0.998)]],
    Field(min_length=1, max_length=9),
    AfterValidator(lambda levels: sorted(set(levels))),
]


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")


class PageQuery(Schema):
    limit: int = Field(1_000, ge=1, le=10_000)


def paged(items: list[Item], limit: int, cursor_of: Callable[[Item], str]) -> Page[Item]:
    """`items` was fetched with a limit one higher, to learn whether more follow."""
    return Page(items=items[:limit], next=cursor_of(items[limit - 1]) if len(items) > limit else None)


def describe_faults(faults: Sequence[Mapping[str, Any]], within: Iterable[str] = ()) -> str:
    """Pydantic's findings as sentences that name their field."""
    sentences = [_describe(fault, tuple(within)) for fault in faults[:FAULTS_SHOWN]]
    if len(faults) > FAULTS_SHOWN:
        sentences.append(f"{len(faults) - FAULTS_SHOWN} more faults follow.")
    return " ".join(sentences)


def parse(schema: type[SchemaType], fields: Any, within: Iterable[str] = ()) -> SchemaType:
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise InvalidInputError(describe_faults(error.errors(), within)) from None


def _describe(fault: Mapping[str, Any], within: tuple[str, ...]) -> str:
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in (*within, *fault["loc"]))
    return f"{path.lstrip('.') or 'request'}: {fault_message(fault)}"


def fault_message(fault: Mapping[str, Any]) -> str:
    message = {
        "extra_forbidden": "no such field; correct its spelling or remove it",
        "missing": "this field is required; add it",
        "timezone_aware": "the time has no offset; end it with Z or an offset like +01:00",
        "finite_number": "not a finite number; send null for a missing one",
    }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
    return f"{message.rstrip('.')}.".encode(errors="replace").decode()


class Problem(BaseModel):
    """RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause, the place and the remedy.")
    code: str = Field(description="A stable name for the kind of problem.")

    @classmethod
    def of(cls, status: int, code: str, detail: str) -> "Problem":
        # The detail may quote a caller's text, which need not be valid Unicode.
        printable = detail.encode(errors="replace").decode()
        return cls(title=HTTPStatus(status).phrase, status=status, detail=printable, code=code)

    @classmethod
    def from_error(cls, error: FeedercastError) -> "Problem":
        return cls.of(error.status, error.code, str(error))
