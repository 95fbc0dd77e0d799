"""Ask for forecasts of many series. A large batch is split into parts, which any worker can take."""

from app.forecasting.catalog import MODELS
from app.services.common.context import Context
from app.services.forecasts.batch_schemas import MAX_GROUP_SERIES, SERIES_PER_PART, BatchRequest
from app.services.forecasts.kinds import BATCH
from app.services.jobs import submitting
from app.services.jobs.schemas import Job
from app.services.series.choices import parse_options
from app.services.series.selection import MAX_BATCH_SERIES, selected_ids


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
        return submitting.submit(context, BATCH, None, parts[0])
    return submitting.submit(context, BATCH, None, request, parts)
