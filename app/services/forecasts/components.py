"""Adds the split into demand and PV to a forecast."""

from dataclasses import asdict, replace

from app.core.notices import Notice
from app.forecasting.hidden_pv.estimate import estimate_pv
from app.forecasting.hidden_pv.response import NoEstimateError
from app.forecasting.history import History
from app.services.forecasts.record import ForecastRecord

_NO_HISTORY = "This kind of forecast is not split. Ask for the components of each series alone."


def with_components(record: ForecastRecord, history: History | None) -> ForecastRecord:
    """The forecast stands even where it cannot be split; its components are then null, and a warning says why."""
    try:
        if history is None:
            raise NoEstimateError(_NO_HISTORY)
        found = estimate_pv(history, len(record.columns["mean"]))
    except NoEstimateError as error:
        warnings: tuple[Notice, ...] = (Notice("components_unavailable", str(error)),)
    else:
        record = replace(record, columns=record.columns | {"pv": found.pv}, pv_capacity=found.capacity)
        warnings = found.warnings
    head = record.head.copy()
    head["warnings"] = [*head["warnings"], *map(asdict, warnings)]
    return replace(record, head=head, has_components=True)
