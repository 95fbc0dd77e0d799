"""Draws a forecast after the readings that led to it."""

from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from app.core.errors import InvalidInputError
from app.forecasting.history import History

HORIZONS_OF_HISTORY = 3


def draw_forecast(history: History, forecast: dict[str, Any], path: Path) -> None:
    steps, known = len(forecast["mean"]), len(history.load)
    times = history.times_s(steps).astype("datetime64[s]")
    shown = slice(max(0, known - HORIZONS_OF_HISTORY * steps), known)
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(times[shown], history.load[shown], color="0.2", linewidth=1, label="readings")
    axes.plot(times[known:], forecast["mean"], color="C0", label=f"forecast ({forecast['model']['name']})")
    bands = list(forecast["quantiles"].items())
    for (low, lows), (high, highs) in zip(bands[: len(bands) // 2], bands[::-1], strict=False):
        label = f"quantiles {low} to {high}"
        axes.fill_between(times[known:], np.array(lows), np.array(highs), color="C0", alpha=0.15, lw=0, label=label)
    zone = ZoneInfo(history.timezone)
    ticks = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, tz=zone))  # type: ignore[no-untyped-call]
    axes.set_title(forecast["series"], parse_math=False)
    axes.set(xlabel=history.timezone, ylabel=forecast["unit"] or "")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    try:
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as error:
        raise InvalidInputError(
            f"--plot {path}: {error}. Name a .png, .svg or .pdf file in a writable folder."
        ) from None
