"""The entries of the audit trail."""

from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, Field

from app.services.common.schemas import Id, Instant, PageQuery

Action = Literal[
    "series.created",
    "series.updated",
    "series.deleted",
    "readings.deleted",
    "weather.deleted",
    "weather_provider.created",
    "weather_provider.updated",
    "weather_provider.deleted",
    "network.created",
    "network.updated",
    "network.deleted",
    "bindings.updated",
    "schedule.created",
    "schedule.updated",
    "schedule.deleted",
    "switch_states.updated",
    "rule.created",
    "rule.updated",
    "rule.deleted",
    "alert.acknowledged",
    "key.created",
    "key.revoked",
]
ACTIONS: tuple[str, ...] = get_args(Action)


def _actions_named(given: list[str]) -> list[str]:
    """
    >>> _actions_named(["key,series.deleted"])
    ['key.created', 'key.revoked', 'series.deleted']
    """
    actions = []
    for name in (part for text in given for part in text.split(",")):
        if not (named := [action for action in ACTIONS if name in (action, action.partition(".")[0])]):
            raise ValueError(f"there is no action {name[:40]!r}; choose among {', '.join(ACTIONS)}")
        actions += named
    return actions


class AuditQuery(PageQuery):
    limit: int = Field(100, ge=1, le=1_000)
    cursor: Annotated[str, Field(pattern=r"^[0-9]{1,18}$")] | None = None
    subject: Id | None = Field(None, description="The id of a series, station, network, rule, alert or key.")
    action: Annotated[list[str], AfterValidator(_actions_named)] = Field(
        default=[], description="Whole or by their first word, comma-separated, like `series,key.revoked`."
    )
    key: Id | None = Field(None, description="The id of the key that made the change.")
    start: Instant | None = Field(None, description="From this time on.")
    end: Instant | None = Field(None, description="Before this time.")


class ActingKey(BaseModel):
    id: str = Field(description="`first` is FEEDERCAST_API_KEY, `local` an open service, and `cli` the command line.")
    name: str


class AuditEntry(BaseModel):
    id: str
    time: datetime
    action: Action
    subject: str
    key: ActingKey
    address: str | None = Field(description="Where the connection came from; null on the command line.")
    forwarded_for: str | None = Field(description="The header X-Forwarded-For, which any sender can make up.")
    request_id: str | None = Field(description="The same for all that one request changed.")
    changed: list[str] = Field(description="The fields in which `old` and `new` differ, if there are both.")
    old: dict[str, Any] | None
    new: dict[str, Any] | None
