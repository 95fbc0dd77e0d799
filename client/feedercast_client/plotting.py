"""Draws a forecast after the readings that led to it."""

import math
import os
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from feedercast_client.frames import USABLE_QUALITIES, Columns, optional
from feedercast_client.times import zone_named


def draw(
    forecast: Mapping[str, Any], readings: Columns, zone: str, axes: Any, file: str | os.PathLike[str] | None
) -> Any:
    dates = optional("matplotlib.dates", "plot()")
    if axes is None:
        # Only pyplot can show a figure, but it keeps each one alive, which a loop over files must not.
        new_figure = (
            optional("matplotlib.figure", "plot()").Figure if file else optional("matplotlib.pyplot", "plot()").figure
        )
        axes = new_figure(figsize=(10, 4), layout="constrained").subplots()
    times = [datetime.fromisoformat(text) for text in forecast["time"]]
    if readings["time"]:
        axes.plot(*_with_gaps(readings, forecast["resolution"]), color="0.25", linewidth=1, label="Readings")
    axes.plot(times, forecast["mean"], color="C0", linewidth=1.8, label="Forecast", marker="o" * (len(times) == 1))
    levels = sorted(forecast["quantiles"], key=float)
    for depth, (low, high) in enumerate(zip(levels[: len(levels) // 2], reversed(levels), strict=False)):
        label = f"{100 * float(low):g} to {100 * float(high):g} %"
        band = forecast["quantiles"][low], forecast["quantiles"][high]
        axes.fill_between(times, *band, color="C0", alpha=min(0.18 + 0.08 * depth, 0.5), linewidth=0, label=label)
    for side, style in (("upper", "--"), ("lower", ":")):
        if (limit := (forecast.get("limits") or {}).get(side)) is not None:
            axes.axhline(limit, color="C3", linestyle=style, linewidth=1.2, label=f"{side.capitalize()} limit")
    clock = zone_named(zone)
    ticks = dates.AutoDateLocator(tz=clock)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, tz=clock, show_offset=False))
    axes.set_title(f"{forecast['series']} from {times[0].astimezone(clock):%Y-%m-%d %H:%M}", loc="left")
    codes = ", ".join(dict.fromkeys(notice["code"] for notice in forecast["warnings"]))
    axes.set_xlabel(f"Time in {zone}" + (f"\nWarnings: {codes}" if codes else ""))
    axes.set_ylabel(forecast["unit"] or "", parse_math=False)
    axes.margins(x=0)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    if file:
        axes.figure.savefig(file, dpi=100)
    return axes


def _with_gaps(readings: Columns, resolution: str) -> tuple[list[datetime], list[float]]:
    """A line must not bridge what was not measured."""
    units = {"D": "days", "H": "hours", "M": "minutes"}
    step = timedelta(**{units[unit]: int(count) for count, unit in re.findall(r"(\d+)([DHM])", resolution)})
    times: list[datetime] = []
    values: list[float] = []
    for text, value, quality in zip(readings["time"], readings["value"], readings["quality"], strict=True):
        moment = datetime.fromisoformat(text)
        if times and moment - times[-1] > 1.5 * step:  # a local day may have 25 hours
            times.append(times[-1] + step)
            values.append(math.nan)
        times.append(moment)
        values.append(value if quality in USABLE_QUALITIES else math.nan)
    return times, values
