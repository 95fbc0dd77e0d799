"""Forecasts and backtests straight from a file, with no server."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

import numpy as np

from app.core.errors import NotEnoughHistoryError
from app.core.notices import Notice
from app.forecasting.history import History
from app.forecasting.sources import Sources
from app.ingest.channels import Target
from app.ingest.local_grids import first_grid, onto_one_grid
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from app.ingest.table.layout import one_column
from app.services.common.schemas import parse
from app.services.forecasts.backtest_schemas import BacktestRequest, BacktestResult
from app.services.forecasts.backtesting import backtest
from app.services.forecasts.backtests import plan_backtest
from app.services.forecasts.fitting import forecast_from
from app.services.forecasts.plans import plan_forecast
from app.services.forecasts.recording import make_record
from app.services.forecasts.schemas import ForecastRequest
from app.services.forecasts.sources import bare_history
from app.services.series.future import future_notice
from app.services.series.schemas import SeriesDefinition
from app.services.series.uploads import definition_for


@dataclass(frozen=True)
class FileSeries:
    name: str
    definition: SeriesDefinition
    sources: Sources
    warnings: list[Notice]

    @classmethod
    def read(cls, data: bytes, options: FileOptions, settings: dict[str, Any]) -> "FileSeries":
        """`settings` are fields of the series' definition that a file cannot hold."""
        content = read_file(data, options, one_column(""))
        channel = content.channel(content.only_name(""), Target())
        definition = parse(SeriesDefinition, definition_for(channel).model_dump() | settings)
        step_s = definition.step_s
        definition = definition.on(first_grid(channel.readings, step_s, definition.timezone))
        readings, warnings = onto_one_grid(channel.readings, definition.time_grid)
        if not len(readings):
            raise NotEnoughHistoryError(f"Column {channel.name!r} is empty. Choose another with `column`.")
        if readings.time_s[0] <= (now_s := time.time()) < readings.time_s[-1]:
            warnings = [*warnings, future_notice(f"Column {channel.name!r}", int(readings.time_s[-1]))]
            readings = readings.take(readings.time_s <= now_s)
        slots = (readings.time_s - readings.time_s[0]) // step_s
        load = np.full(slots[-1] + 1, np.nan)
        quality = np.zeros(len(load), dtype=np.uint8)
        load[slots], quality[slots] = readings.value, readings.quality
        whole = bare_history(definition, load, int(readings.time_s[-1]) + step_s, quality)
        return cls(channel.name, definition, Sources(whole), [*content.converter.findings.notices, *warnings])

    def forecast(self, request: ForecastRequest) -> tuple[History, bytes]:
        """The history that was used, and the forecast as JSON."""
        plan = plan_forecast(self.definition, request)
        origin_s = self.sources.whole.origin_s if plan.origin_s is None else plan.origin_s
        history = self.sources.history_at(origin_s, plan.history_s, plan.steps)
        dated, prediction = forecast_from(plan, history)
        record = make_record(uuid4(), self.name, datetime.now(UTC), plan, origin_s, dated, prediction, history)
        return history, record.to_json()

    def backtest(self, request: BacktestRequest, report_progress: Callable[[float], None]) -> BacktestResult:
        plan = plan_backtest(self.definition, request, self.sources.whole.origin_s)
        return backtest(self.name, self.sources, plan, report_progress)
