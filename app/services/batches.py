"""Ask for forecasts of many series. A large batch is split into parts, which any worker can take."""

from collections import Counter
from collections.abc import Sequence
from typing import Any
from uuid import UUID

import orjson

from app.errors import InvalidInputError
from app.forecasting.catalog import MODELS
from app.services import jobs
from app.services.context import Context
from app.services.plans import parse_options
from app.services.schemas.batches import MAX_BATCH_SERIES, MAX_GROUP_SERIES, BatchRequest, Selection
from app.services.schemas.jobs import Job, Problem
from app.store import jobs as job_store
from app.store import series as series_store
from app.store.database import Connection

SERIES_PER_PART = 50


def request_batch(context: Context, request: BatchRequest) -> Job:
    if request.model:
        parse_options(request.model, request.options or {})
    is_joint = bool(request.model and MODELS[request.model].is_joint)
    with context.database.transaction() as connection:
        ids = selected_ids(connection, request, MAX_GROUP_SERIES if is_joint else MAX_BATCH_SERIES)
    fields = request.model_dump(exclude_unset=True, exclude={"tags"})
    size = len(ids) if is_joint else SERIES_PER_PART
    parts = [BatchRequest(**fields | {"series": ids[first : first + size]}) for first in range(0, len(ids), size)]
    if len(parts) == 1:
        return jobs.submit(context, "forecast_batch", None, parts[0])
    return jobs.submit(context, "forecast_batch", None, request, parts)


def selected_ids(connection: Connection, selection: Selection, at_most: int) -> list[str]:
    if selection.series is not None:
        ids = list(dict.fromkeys(selection.series))
    else:
        ids = [row.id for row in series_store.search(connection, tags=selection.tags or {}, limit=at_most + 1)]
    if not ids:
        raise InvalidInputError(f"tags: no series has {selection.tags}. GET /v1/series shows the tags in use.")
    if len(ids) > at_most:
        raise InvalidInputError(f"This request takes at most {at_most:,} series at once. Split it.")
    return ids


def batch_result(items: Sequence[dict[str, Any]], diagnostics: dict[str, Any], total: Any = None) -> bytes:
    """The JSON of a BatchResult."""
    failed = sum("error" in item for item in items)
    fields = {"succeeded": len(items) - failed, "failed": failed, "items": items, "diagnostics": diagnostics}
    return orjson.dumps(fields | {"total": total}, option=orjson.OPT_SERIALIZE_NUMPY)


def gather_parts(context: Context, batch_id: UUID) -> None:
    """Note a batch's progress, and end it once all of its parts have ended."""
    with context.database.transaction() as connection:
        batch = job_store.lock_if_parts_ended(connection, batch_id)
        if batch is None:
            return
        items: list[dict[str, Any]] = []
        answered_by: Counter[str] = Counter()
        for part, content in job_store.parts_with_results(connection, batch_id):
            if content:
                result = orjson.loads(content)
                items += result["items"]
                answered_by.update(result["diagnostics"]["answered_by"])
            else:
                error = part.error or Problem.of(409, "cancelled", f"Job {part.id} was cancelled.").model_dump()
                items += [{"series": series_id, "error": error} for series_id in part.request["series"]]
        job_store.succeed(
            connection, batch, jobs.result_url(batch_id), batch_result(items, {"answered_by": answered_by})
        )
    context.signals.report_ended(batch_id)
