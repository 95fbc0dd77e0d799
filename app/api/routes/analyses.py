"""Backtests and diagnostics."""

from typing import Annotated

from fastapi import APIRouter, Body, Response

from app.api.parameters import NO_QUERY, SeriesId, examples
from app.api.waiting import StartJob, job_route
from app.services.forecasts import backtests, kinds
from app.services.forecasts.backtest_schemas import BacktestRequest, DiagnosticsRequest

router = APIRouter(prefix="/v1/series/{series_id}", tags=["analyses"], dependencies=NO_QUERY)

_BACKTESTS = examples(
    compare={"models": ["auto", "day_before"], "start": "2026-01-08T00:00:00Z", "horizon": "PT6H", "every": "PT6H"},
    tomorrow_from_ten={"start": "2026-01-08T10:00:00Z", "leads": ["PT14H", "PT38H"], "weather": "as_issued"},
)


@router.post("/backtests", **job_route(kinds.BACKTEST))
async def request_backtest(
    start: StartJob,
    series_id: SeriesId,
    request: Annotated[BacktestRequest | None, Body(openapi_examples=_BACKTESTS)] = None,
) -> Response:
    """Replay forecasts from past origins, and score them against the readings that came."""
    return await start(backtests.request_backtest, series_id, request or BacktestRequest())


@router.post("/diagnostics", **job_route(kinds.DIAGNOSTICS))
async def request_diagnostics(
    start: StartJob,
    series_id: SeriesId,
    request: Annotated[DiagnosticsRequest | None, Body(openapi_examples=examples(two_days={"lags": 48}))] = None,
) -> Response:
    """Autocorrelation, stationarity, memory range, correlation with the weather, and data quality."""
    return await start(backtests.request_diagnostics, series_id, request or DiagnosticsRequest())
