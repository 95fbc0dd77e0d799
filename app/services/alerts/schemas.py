"""Rules, and the alerts that they raise."""

import math
from datetime import datetime
from typing import Annotated, Literal, Self
from uuid import UUID

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from app.core.answers import WarningItem
from app.core.times import parse_duration_s
from app.services.alerts.episodes import Kind, Outcome
from app.services.alerts.webhooks import DeliveryStatus, Webhook
from app.services.common.schemas import ID_PATTERN, Id, Number, Page, PageQuery, Schema, Tags
from app.services.fleet.judging import DEFAULT_PROBABILITY
from app.services.series.choices import Horizon
from app.services.series.selection import MAX_BATCH_SERIES

MEMBERS_SHOWN = 100

State = Literal["open", "acknowledged", "cleared"]


class RuleDefinition(Schema):
    series: Annotated[list[Id], Field(min_length=1, max_length=MAX_BATCH_SERIES)] | None = None
    tags: Tags | None = Field(None, description="Every series with a limit and all of these tags; {} is every one.")
    network: Id | None = Field(None, description="Its published state forecast.")
    probability: Annotated[Number, Field(gt=0, le=1)] = Field(
        DEFAULT_PROBABILITY, description="Of passing a limit at least once in the window."
    )
    within: Horizon | None = Field(None, description="Default: as far as each forecast reaches.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(it is not None for it in (self.series, self.tags, self.network)) != 1:
            raise ValueError("say what to watch by exactly one of `series`, `tags` and `network`")
        return self

    @property
    def within_s(self) -> float:
        return parse_duration_s(self.within) if self.within else math.inf


class RuleRequest(RuleDefinition):
    webhook: Webhook | None = Field(None, description="It takes an admin key.")


class ShownWebhook(BaseModel):
    url: str = Field(description="Only an admin key sees more than its host, as a path may hold a token.")


class Rule(RuleDefinition):
    id: str
    webhook: ShownWebhook | None
    delivery: DeliveryStatus | None
    updated_at: datetime
    judged_at: datetime | None
    error: str | None = Field(description="Why the last attempt to judge it failed.")
    warnings: list[WarningItem]


class RuleQuery(PageQuery):
    limit: int = Field(100, ge=1, le=1_000)
    cursor: Id | None = None


class Alert(BaseModel):
    id: UUID
    rule: str
    kind: Kind
    subject: str = Field(description="The series or network, or * for many blind series.")
    state: State
    probability: float | None = Field(description="Of passing the limit at least once in the rule's window.")
    first_time: datetime | None
    peak: float | None = Field(description="The mean or hot spot at the worst step, or a network's highest loading.")
    limit: float | None
    unit: str | None
    detail: str
    reason: str | None = Field(description="Why the subject cannot be judged.")
    count: int | None = Field(description="For the subject *: how many series are blind.")
    series: list[str] | None = Field(description=f"For the subject *: the first {MEMBERS_SHOWN} of them.")
    raised_at: datetime
    updated_at: datetime = Field(description="When it was last raised, updated, acknowledged or cleared.")
    acknowledged_at: datetime | None
    note: str | None
    cleared_at: datetime | None
    outcome: Outcome | None = Field(description="Why it cleared. Only `resolved` says that it is over.")


def _split_at_commas(values: list[str]) -> list[str]:
    return [part for value in values for part in value.split(",")]


class AlertQuery(PageQuery):
    state: Annotated[list[State], BeforeValidator(_split_at_commas)] = Field(
        default_factory=list, description="Matched exactly. For all that is not over, ask for open,acknowledged."
    )
    rule: Id | None = None
    kind: Kind | None = None
    subject: Annotated[str, Field(pattern=rf"{ID_PATTERN}|^\*$")] | None = Field(
        None, description="It also finds a series among the many of a blind alert."
    )
    cursor: int | None = Field(None, ge=0, lt=2**63)


class AlertPage(Page[Alert]):
    acknowledged: int = Field(description="Acknowledged alerts that match the other filters. They are not over.")
    watching: bool = Field(description="False if a rule is not being judged, so that alerts may be missing.")


class Acknowledgement(Schema):
    note: Annotated[str, Field(max_length=2_000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$")] | None = None
