"""All that a model may see."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Codes, Flags, Floats, Ints
from app.forecasting.calendar import Calendar
from app.forecasting.weather import WeatherPoints


@dataclass(frozen=True)
class History:
    """Load on a regular UTC grid that ends where the forecast starts, so that no model can see past the origin."""

    load: Floats  # NaN in gaps, trailing ones too; the last value is the interval just before the origin
    origin_s: int
    step_s: int  # divides a day; at least a minute
    timezone: str = "UTC"
    nominal: float | None = None
    calendar: Calendar = field(default_factory=Calendar)
    latitude: float | None = None
    longitude: float | None = None
    # By variable, as known at the origin: on the load's grid, on through the horizon, and NaN where unknown.
    weather: Mapping[str, Floats] = field(default_factory=dict)
    reactive: Floats | None = None  # like `load`
    pv: Floats | None = None  # like `load` and in its unit; generation is positive, and `load` is net of it
    quality: Codes | None = None  # like `load`: the readings' flags, as in core.readings; None if all are good
    set_aside: Codes | None = None  # like `load`: why screening made a reading NaN; None if it found nothing
    linked_spikes: Flags | None = None  # like `load`: where screening made `pv` or `reactive` NaN
    # What `weather` was made from, with the earlier versions. None was issued after `weather_as_of_s`.
    weather_points: Mapping[str, WeatherPoints] = field(default_factory=dict)
    weather_as_of_s: int | None = None  # None stands for the origin; it is later where the readings are late

    @property
    def start_s(self) -> int:
        return self.origin_s - len(self.load) * self.step_s

    def times_s(self, steps_ahead: int = 0) -> Ints:
        """The start of every interval of the history, and of `steps_ahead` more."""
        return self.start_s + self.step_s * np.arange(len(self.load) + steps_ahead, dtype=np.int64)

    def part(self, start: int, end: int) -> "History":
        """The intervals [start, end), with the origin moved to their end."""
        return replace(
            self,
            load=self.load[start:end],
            origin_s=self.start_s + end * self.step_s,
            weather={name: values[start:] for name, values in self.weather.items()},
            reactive=None if self.reactive is None else self.reactive[start:end],
            pv=None if self.pv is None else self.pv[start:end],
            quality=None if self.quality is None else self.quality[start:end],
            set_aside=None if self.set_aside is None else self.set_aside[start:end],
            linked_spikes=None if self.linked_spikes is None else self.linked_spikes[start:end],
        )

    def since_first_reading(self) -> "History":
        return self.part(int(np.argmin(np.isnan(self.load))) if len(self.load) else 0, len(self.load))
