"""One forecast, as a frame or a picture."""

import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from feedercast_client.answers import Answer
from feedercast_client.frames import Columns, Frame, make_frame
from feedercast_client.plotting import draw
from feedercast_client.transport import path_of


class Forecast(Answer):
    def __repr__(self) -> str:
        codes = "".join(f", warning {notice['code']}" for notice in self.warnings)
        return (
            f"<Forecast of {self['series']}: {len(self['time'])} steps from {self['time'][0]}, "
            f"peak {self['peak']['value']} {self['unit'] or ''}".rstrip()
            + f"{codes}>"
        )

    def frame(self, field: str | None = None, *, timezone: str | None = None) -> Frame:
        """A row for each step, on the series' clock, with the columns of the service's CSV. Or a field, like `days`."""
        if field is not None:
            return super().frame(field, timezone=self._zone(timezone))
        return make_frame(self._session.library, forecast_columns(self), self._zone(timezone), by_time=True)

    def paths(self, count: int | None = None, *, timezone: str | None = None) -> Frame:
        """Possible courses of the load over this forecast's steps, as the columns `path_0`, `path_1` and so on."""
        drawn = self._session.get(path_of("/v1/forecasts/{}/paths", self["id"]), {"count": count})
        first = drawn["time"].index(self["time"][0])  # a day is part of a longer forecast
        steps = slice(first, first + len(self["time"]))
        columns = {"time": self["time"]} | {f"path_{number}": it[steps] for number, it in enumerate(drawn["paths"])}
        return make_frame(self._session.library, columns, self._zone(timezone), by_time=True)

    def plot(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        history: timedelta = timedelta(days=3),
        timezone: str | None = None,
        axes: Any = None,
    ) -> Any:
        """Draws readings, bands, limits and warnings, saves them if a file is named, and returns matplotlib's Axes."""
        start, last = (datetime.fromisoformat(self["time"][step]) for step in (0, -1))
        readings = self._session.readings(self["series"], start - history, last + timedelta(seconds=1))
        return draw(self, readings, self._zone(timezone), axes, file)

    def _zone(self, wish: str | None) -> str:
        return wish or self._session.zone_of(self["series"]) or "UTC"


def forecast_columns(forecast: Mapping[str, Any]) -> Columns:
    split, thermal = forecast.get("components"), forecast.get("thermal")
    columns = {name: forecast[name] for name in ("time", "mean", "std")} | _percentiles(forecast["quantiles"])
    columns |= {f"exceedance_{side}": it for side in ("upper", "lower") if (it := forecast["exceedance"].get(side))}
    if split:
        columns |= {"pv": split["pv"], "demand": split["demand"]}
    if thermal:
        columns |= _percentiles(thermal["hot_spot_c"], "hot_spot_c_") | {"exceedance_thermal": thermal["exceedance"]}
    return columns


def _percentiles(quantiles: Columns, prefix: str = "") -> Columns:
    return {f"{prefix}p{100 * float(level):.12g}".replace(".", "_"): values for level, values in quantiles.items()}
