"""Forecasts and backtests straight from a file, with no server."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

import numpy as np

from app.core.errors import NotEnoughHistoryError
from app.core.notices import Notice
from app.forecasting.history import History
from app.forecasting.sources import Sources
from app.forecasting.weather import WeatherPoints
from app.ingest.channels import Target
from app.ingest.local_grids import first_grid, onto_one_grid
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from app.ingest.table.column import Column
from app.ingest.table.layout import one_column
from app.services.common.schemas import parse
from app.services.forecasts.backtest_schemas import BacktestRequest, BacktestResult
from app.services.forecasts.backtesting import backtest
from app.services.forecasts.backtests import plan_backtest
from app.services.forecasts.file_weather import is_weather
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
    fetch_weather: Callable[[int, int], Mapping[str, WeatherPoints]] | None = None  # from a start to an end

    @classmethod
    def read(cls, data: bytes, options: FileOptions, settings: dict[str, Any]) -> "FileSeries":
        """`settings` are fields of the series' definition that a file cannot hold."""
        content = read_file(data, options, _load_column)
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

    def with_weather(self, weather: Mapping[str, WeatherPoints]) -> "FileSeries":
        """Rows after the last reading are then the horizon, and no gap in the load."""
        whole = self.sources.whole
        if weather and len(known := np.flatnonzero(~np.isnan(whole.load))):
            whole = whole.part(0, int(known[-1]) + 1)
        return replace(self, sources=Sources(whole, weather))

    def forecast(self, request: ForecastRequest) -> tuple[History, bytes]:
        """The history that was used, and the forecast as JSON."""
        plan = plan_forecast(self.definition, request)
        origin_s = self.sources.whole.origin_s if plan.origin_s is None else plan.origin_s
        sources = self._sources_for(origin_s - plan.history_s, origin_s + plan.steps * self.definition.step_s)
        as_of_s = int(time.time()) if plan.is_live and sources.weather else None
        history = sources.history_at(origin_s, plan.history_s, plan.steps, as_of_s)
        dated, prediction = forecast_from(plan, history)
        if sources.weather and not history.weather:
            detail = "The weather has nothing for the time of the readings, so none was used. Check its span."
            prediction = replace(prediction, warnings=(*prediction.warnings, Notice("weather_missing", detail)))
        record = make_record(uuid4(), self.name, datetime.now(UTC), plan, origin_s, dated, prediction, history)
        return history, record.to_json()

    def backtest(self, request: BacktestRequest, report_progress: Callable[[float], None]) -> BacktestResult:
        plan = plan_backtest(self.definition, request, self.sources.whole.origin_s)
        start_s = plan.origins_s[0] - max(each.history_s for each in plan.contestants.values())
        end_s = plan.origins_s[-1] + plan.reference.steps * self.definition.step_s
        return backtest(self.name, self._sources_for(start_s, end_s), plan, report_progress)

    def _sources_for(self, start_s: int, end_s: int) -> Sources:
        if self.fetch_weather is None:
            return self.sources
        fetched = self.fetch_weather(min(max(start_s, self.sources.whole.start_s), end_s), end_s)
        return replace(self.sources, weather=fetched)


def _load_column(columns: list[Column]) -> list[Column]:
    return one_column("")([column for column in columns if not is_weather(column)] or columns)
