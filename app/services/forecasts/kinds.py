"""The jobs that forecast."""

from app.services.common import publishing
from app.services.forecasts.backtest_schemas import BacktestRequest, BacktestResult, Diagnostics, DiagnosticsRequest
from app.services.forecasts.batch_schemas import SERIES_PER_PART, BatchRequest, BatchResult, joined_result
from app.services.forecasts.record import find_rendered
from app.services.forecasts.schemas import Forecast, ForecastRequest
from app.services.jobs.kind import INTERACTIVE, JobKind, Recurrence

FORECAST = JobKind(
    "forecast",
    ForecastRequest,
    Forecast,
    INTERACTIVE,
    "forecasts.issuing:run",
    result_url="/v1/forecasts/{}",
    find_result=find_rendered,
)
BATCH = JobKind(
    "forecast_batch",
    BatchRequest,
    BatchResult,
    INTERACTIVE,
    "forecasts.batching:run",
    Recurrence(publishing.FORECAST, lambda ids: BatchRequest(series=ids), SERIES_PER_PART),
    gather=joined_result,
)
BACKTEST = JobKind("backtest", BacktestRequest, BacktestResult, INTERACTIVE, "forecasts.backtesting:run")
DIAGNOSTICS = JobKind("diagnostics", DiagnosticsRequest, Diagnostics, INTERACTIVE, "forecasts.diagnosing:run")
