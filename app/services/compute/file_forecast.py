"""A forecast straight from a file, with no server."""

from datetime import UTC, datetime
from uuid import uuid4

import numpy as np

from app.errors import NotEnoughHistoryError
from app.forecasting import engine
from app.forecasting.history import History
from app.ingest.gridding import onto_grid
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from app.notices import Notice
from app.services.compute.fitting import DatedFit
from app.services.compute.forecast import make_record
from app.services.plans import plan_forecast
from app.services.schemas.forecasts import ForecastRequest
from app.services.uploads import definition_for, only_channel


def forecast_file(data: bytes, options: FileOptions, request: ForecastRequest) -> tuple[History, bytes, list[Notice]]:
    """The history that was used, the forecast as JSON, and what there is to say about the file."""
    content = read_file(data, options)
    channel = only_channel(content)
    definition = definition_for(channel, options.timezone)
    plan, step_s = plan_forecast(definition, request), definition.step_s
    readings, warnings = onto_grid(channel.readings, np.array([step_s]))
    if not len(readings):
        raise NotEnoughHistoryError(f"Column {channel.name!r} is empty. Choose another with `column`.")
    origin_s = int(readings.time_s[-1]) + step_s if plan.origin_s is None else plan.origin_s
    start_s = min(origin_s, max(int(readings.time_s[0]), origin_s - plan.history_s))
    seen = readings.take((readings.time_s >= start_s) & (readings.time_s < origin_s))
    load = np.full((origin_s - start_s) // step_s, np.nan)
    load[(seen.time_s - start_s) // step_s] = seen.value
    history = History(load, origin_s, step_s, definition.timezone or "UTC")
    dated = DatedFit.make(plan, history)
    prediction = engine.predict(dated.fit, history, plan.steps)
    record = make_record(uuid4(), channel.name, datetime.now(UTC), plan, history, dated, prediction)
    return history, record.to_json(), [*content.warnings, *warnings]
