"""All that is known of a series, from which each origin's history is cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from app.arrays import Floats
from app.forecasting.history import History
from app.forecasting.weather import WeatherPoints


@dataclass(frozen=True)
class Sources:
    """Live forecasts and backtests both get their histories here, so neither can see past an origin."""

    whole: History
    weather: Mapping[str, WeatherPoints] = field(default_factory=dict)

    def history_at(self, origin_s: int, window_s: int, steps: int) -> History:
        whole = self.whole
        start_s = min(origin_s, max(whole.start_s, origin_s - window_s))
        count = (origin_s - start_s) // whole.step_s
        known = {
            name: points.known_at(origin_s, start_s, count + steps, whole.step_s)
            for name, points in self.weather.items()
        }
        return replace(
            whole,
            load=self._cut(whole.load, start_s, count),
            origin_s=origin_s,
            weather={name: values for name, values in known.items() if not np.isnan(values).all()},
            reactive=None if whole.reactive is None else self._cut(whole.reactive, start_s, count),
            pv=None if whole.pv is None else self._cut(whole.pv, start_s, count),
        )

    def actual(self, origin_s: int, steps: int) -> Floats:
        return self._cut(self.whole.load, origin_s, steps)

    def _cut(self, values: Floats, start_s: int, count: int) -> Floats:
        first = (start_s - self.whole.start_s) // self.whole.step_s
        part = values[max(first, 0) : max(first + count, 0)]
        cut, lead = np.full(count, np.nan), min(max(-first, 0), count)
        cut[lead : lead + len(part)] = part
        return cut
