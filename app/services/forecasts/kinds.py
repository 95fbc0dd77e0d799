"""The jobs that forecast."""

from app.services.common import publishing
from app.services.forecasts.backtest_schemas import BacktestRequest, BacktestResult, Diagnostics, DiagnosticsRequest
from app.services.forecasts.batch_schemas import SERIES_PER_PART, BatchRequest, BatchResult, joined_result
from app.services.forecasts.record import find_rendered
from app.services.forecasts.schemas import Forecast, ForecastRequest
from app.services.jobs.kind import ANALYSIS, INTERACTIVE, SCHEDULED, JobKind, Recurrence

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
    ANALYSIS,
    "forecasts.batching:run",
    Recurrence(publishing.FORECAST, lambda ids: BatchRequest(series=ids), SERIES_PER_PART, SCHEDULED),
    gather=joined_result,
)
BACKTEST = JobKind("backtest", BacktestRequest, BacktestResult, ANALYSIS, "forecasts.backtesting:run")
DIAGNOSTICS = JobKind("diagnostics", DiagnosticsRequest, Diagnostics, ANALYSIS, "forecasts.diagnosing:run")
