"""Forecasts for many series at once."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, NotRequired
from uuid import UUID

from typing_extensions import TypedDict

from app.core.answers import Column, Time, about
from app.services.common.schemas import Problem
from app.services.forecasts.schemas import ForecastRequest
from app.services.series.selection import Selection

MAX_GROUP_SERIES = 1_000


class BatchRequest(ForecastRequest, Selection):
    pass


class BatchItem(TypedDict):
    series: str
    forecast_id: NotRequired[UUID | None]
    error: NotRequired[Problem | None]


class GroupTotal(TypedDict):
    """The sum of the series that succeeded, with a band that allows for their correlation."""

    unit: str | None
    time: list[Time]
    mean: Column
    std: Column
    quantiles: dict[str, Column]


class BatchResult(TypedDict):
    succeeded: int
    failed: int
    items: list[BatchItem]
    diagnostics: dict[str, Any]
    total: NotRequired[Annotated[GroupTotal | None, about("From `pca` and `var`.")]]


SERIES_PER_PART = 50


def batch_result(items: list[BatchItem], diagnostics: dict[str, Any], total: GroupTotal | None = None) -> BatchResult:
    failed = sum("error" in item for item in items)
    return {
        "succeeded": len(items) - failed,
        "failed": failed,
        "items": items,
        "diagnostics": diagnostics,
        "total": total,
    }


def joined_result(parts: Sequence[tuple[BatchRequest, BatchResult | Problem]]) -> BatchResult:
    items, answered_by = list[BatchItem](), Counter[str]()
    for request, result in parts:
        if isinstance(result, Problem):
            items += [{"series": series_id, "error": result} for series_id in request.series or ()]
        else:
            items += result["items"]
            answered_by.update(result["diagnostics"]["answered_by"])
    return batch_result(items, {"answered_by": answered_by})
