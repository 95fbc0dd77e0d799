"""Measured load from ../shared, ready for the backtests that the service runs."""

import json
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from app.core.times import format_duration
from app.forecasting.sources import Sources
from app.forecasting.weather import OBSERVED, VARIABLES, WeatherPoints
from app.services.forecasts.backtest_schemas import BacktestRequest
from app.services.forecasts.backtesting import backtest
from app.services.forecasts.backtests import plan_backtest
from app.services.forecasts.sources import bare_history
from app.services.series.schemas import SeriesDefinition
from tests.shared_data import SHARED


@dataclass(frozen=True)
class Measured:
    name: str
    definition: SeriesDefinition
    sources: Sources

    @classmethod
    def of(cls, name, start_s, step_s, load, weather, **settings):
        definition = SeriesDefinition(resolution=format_duration(step_s), **settings)
        times_s = start_s + step_s * np.arange(len(load))
        points = {}
        for variable, values in weather.items():
            known = ~np.isnan(values)
            spans_s, issued_s = (np.full(known.sum(), each) for each in (step_s, OBSERVED))
            points[variable] = WeatherPoints(times_s[known], spans_s, issued_s, values[known])
        return cls(name, definition, Sources(bare_history(definition, load, start_s + step_s * len(load)), points))

    def linked(self, **arrays):
        return replace(self, sources=replace(self.sources, whole=replace(self.sources.whole, **arrays)))

    def local(self, day, days_later=0, hour=0):
        midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(self.definition.timezone))
        return midnight + timedelta(days=days_later, hours=hour)

    def scores(self, models, start, days, **request):
        """The backtest's scores for each model."""
        request = BacktestRequest(models=models, start=start, end=start + timedelta(days=days), **request)
        plan = plan_backtest(self.definition, request, self.sources.whole.origin_s)
        return backtest(self.name, self.sources, plan, lambda _: None)["models"]


@cache
def table(file):
    """The columns of a shared file on a regular grid, the grid's start and its step."""
    frame = pl.read_csv(SHARED / "data" / f"{file}.csv.gz", infer_schema=False)
    times_s = frame["timestamp"].str.to_datetime("%+").dt.epoch("s").to_numpy()
    step_s = int(np.median(np.diff(times_s)))
    slots, columns = (times_s - times_s[0]) // step_s, {}
    for name in frame.columns[1:]:
        columns[name] = np.full(slots[-1] + 1, np.nan)
        columns[name][slots] = frame[name].cast(pl.Float64).to_numpy()
    return columns, int(times_s[0]), step_s


def load_columns(file):
    return [name for name in table(file)[0] if not name.startswith("weather_")]


def measured(file, column, minus=None, **settings):
    columns, start_s, step_s = table(file)
    weather = {name: columns[f"weather_{name}"] for name in VARIABLES if f"weather_{name}" in columns}
    load = columns[column] - (columns[minus] if minus else 0)
    return Measured.of(column, start_s, step_s, load, weather, **settings)


def cases():
    """The acceptance cases, each with the local dates on which its one-week blocks start."""
    for spec in json.loads((SHARED / "acceptance/cases.json").read_text()):
        file = spec["file"].split("/")[-1].removesuffix(".csv.gz")
        settings = {key: spec[key] for key in ("timezone", "country", "latitude", "longitude")}
        first = datetime.fromisoformat(spec["first"])
        days = [
            (first + timedelta(days=block * spec["every_days"])).date().isoformat() for block in range(spec["blocks"])
        ]
        yield replace(measured(file, spec["load"], spec.get("minus"), **settings), name=spec["id"]), days


def pooled(blocks, metric):
    """A metric for each model over several backtests, weighted by their points."""
    return {
        model: np.average(
            [block[model][metric] for block in blocks], weights=[block[model]["points"] for block in blocks]
        )
        for model in blocks[0]
    }
