"""All that is known of a series, from which each origin's history is cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from app.core.arrays import Codes, Flags, Floats
from app.core.readings import ESTIMATED, GOOD
from app.forecasting.history import History
from app.forecasting.screening.screen import screen
from app.forecasting.weather import WeatherPoints

_Column = TypeVar("_Column", Floats, Codes)


@dataclass(frozen=True)
class Sources:
    """Live forecasts and backtests both get their histories here, so neither can see past an origin."""

    whole: History
    weather: Mapping[str, WeatherPoints] = field(default_factory=dict)

    def history_at(self, origin_s: int, window_s: int, steps: int, weather_as_of_s: int | None = None) -> History:
        """Screened after it is cut, so that later readings have no say in what is a fault.

        The weather is as it was known at the origin, or at `weather_as_of_s` if that is later.
        """
        whole, as_of_s = self.whole, max(origin_s, weather_as_of_s or origin_s)
        start_s = min(origin_s, max(whole.start_s, origin_s - window_s))
        count = (origin_s - start_s) // whole.step_s
        known = {
            name: points.known_at(as_of_s, start_s, count + steps, whole.step_s)
            for name, points in self.weather.items()
        }
        history = replace(
            whole,
            load=self._cut(whole.load, start_s, count),
            origin_s=origin_s,
            weather={name: values for name, values in known.items() if _has_any(values)},
            reactive=None if whole.reactive is None else self._cut(whole.reactive, start_s, count),
            pv=None if whole.pv is None else self._cut(whole.pv, start_s, count),
            quality=self._quality(start_s, count),
            weather_points={name: points.issued_by(as_of_s) for name, points in self.weather.items()},
            weather_as_of_s=as_of_s if as_of_s > origin_s else None,
        )
        return screen(history)

    def with_observed_weather(self) -> "Sources":
        """Observations win in every horizon, and versions remain only where there is none."""
        return replace(self, weather={name: points.observed_first() for name, points in self.weather.items()})

    def perfect_weather_at(self, origin_s: int, steps: int) -> Flags:
        """The steps of the horizon for which the origin sees an observation of any variable."""
        perfect = np.zeros(steps, dtype=bool)
        for points in self.weather.values():
            perfect |= points.foreknown_at(origin_s, steps, self.whole.step_s)
        return perfect

    def actual(self, origin_s: int, steps: int) -> Floats:
        """What a forecast is scored against: all readings but those flagged bad."""
        load, quality = self._cut(self.whole.load, origin_s, steps), self._quality(origin_s, steps)
        return load if quality is None else np.where(quality > ESTIMATED, np.nan, load)

    def _quality(self, start_s: int, count: int) -> Codes | None:
        quality = self.whole.quality
        return None if quality is None else self._copy(quality, start_s, np.full(count, GOOD, dtype=np.uint8))

    def _cut(self, values: Floats, start_s: int, count: int) -> Floats:
        return self._copy(values, start_s, np.full(count, np.nan))

    def _copy(self, values: _Column, start_s: int, cut: _Column) -> _Column:
        first, count = (start_s - self.whole.start_s) // self.whole.step_s, len(cut)
        part, lead = values[max(first, 0) : max(first + count, 0)], min(max(-first, 0), count)
        cut[lead : lead + len(part)] = part
        return cut


def _has_any(values: Floats) -> bool:
    return len(values) > 0 and not (np.isnan(values[len(values) // 2]) and np.isnan(values).all())
