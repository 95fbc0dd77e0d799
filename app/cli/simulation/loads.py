"""Simulated weather and load. A reading depends only on its time, so loading it again changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, HOUR_S

STATION = "demo.weather"
LONGEST_STEP_S = 900


@dataclass(frozen=True)
class SimulatedSeries:
    id: str
    name: str
    load_kw: Callable[[Ints], Floats]
    settings: dict[str, Any] = field(default_factory=dict)
    step_s: int = LONGEST_STEP_S
    kind: str = "transformer"

    @property
    def definition(self) -> dict[str, Any]:
        return {
            "name": f"{self.name} (simulated)",
            "resolution": f"PT{self.step_s // 60}M",
            "unit": "kW",
            "timezone": "UTC",
            "latitude": 52,
            "longitude": 0,
            "weather": STATION,
            "tags": {"data": "simulated", "kind": self.kind},
        } | self.settings


def temperature_c(times_s: Ints) -> Floats:
    daily_c: Floats = 3 * np.sin((_hours(times_s) - 9) * np.pi / 12)
    return 6 + 3 * _wandering(times_s, 3 * DAY_S, 1) + daily_c


def irradiance_wm2(times_s: Ints) -> Floats:
    clearness = np.clip(0.7 + 0.25 * _wandering(times_s, 9 * HOUR_S, 2), 0.15, 1)
    return 700 * clearness * np.maximum(np.cos((_hours(times_s) - 12) * np.pi / 12) - 0.25, 0)


def _transformer_kw(homes_kw: float, offices_kw: float, seed: int, times_s: Ints) -> Floats:
    """The sizes are those of the evening peak and of the working day's."""
    hours, is_weekend = _hours(times_s), (times_s // DAY_S + 3) % 7 >= 5
    homes = 0.3 + 0.3 * _bump(hours - 2 * is_weekend, 7.5, 1.4) + 0.7 * _bump(hours, 18.5, 2.0)
    offices = 0.2 + 0.8 * ~is_weekend * _bump(hours, 12.5, 3.2)
    heating = 0.012 * (6 - temperature_c(times_s))
    noise = 0.02 * _wandering(times_s, 6 * HOUR_S, seed) + 0.025 * _noise(times_s, seed)
    return (homes_kw * (homes + heating) + offices_kw * offices) * (1 + noise)


def _pv_kw(times_s: Ints) -> Floats:
    return 0.6 * irradiance_wm2(times_s) * (1 + 0.04 * _noise(times_s, 3))


def _dwelling_kw(heater_kw: float, seed: int, times_s: Ints) -> Floats:
    cycle = (times_s / HOUR_S + 0.4 * _wandering(times_s, 5 * HOUR_S, seed)) * 1.1 % 1
    heats = cycle < (18 - temperature_c(times_s)) / 32
    return heater_kw * heats + (0.2 + 0.7 * _bump(_hours(times_s), 18.5, 2.0)) * np.exp(0.4 * _noise(times_s, seed))


def _hours(times_s: Ints) -> Floats:
    return times_s % DAY_S / HOUR_S


def _bump(hours: Floats, centre_h: float, width_h: float) -> Floats:
    return np.exp(-0.5 * (((hours - centre_h + 12) % 24 - 12) / width_h) ** 2)


def _noise(numbers: Ints, seed: int) -> Floats:
    """Of unit size, and the same for the same number."""
    uniform: Floats = np.sin(numbers * 12.9898 + seed * 78.233) * 43_758.5453 % 1
    return (uniform - 0.5) * 12**0.5


def _wandering(times_s: Ints, period_s: int, seed: int) -> Floats:
    knots, part = times_s // period_s, times_s % period_s / period_s
    return (1 - part) * _noise(knots, seed) + part * _noise(knots + 1, seed)


def _transformer(label: str, name: str, rating_kw: float, homes_kw: float, offices_kw: float) -> SimulatedSeries:
    load_kw = partial(_transformer_kw, homes_kw, offices_kw, int(rating_kw + homes_kw))
    return SimulatedSeries(f"demo.{label}", name, load_kw, {"nominal": rating_kw, "limits": {"upper": rating_kw}})


SERIES = (
    _transformer("homes", "Hillside homes", 400, 460, 20),
    _transformer("offices", "Office park", 630, 30, 420),
    _transformer("mixed", "High street", 250, 210, 90),
    _transformer("village", "Village", 400, 260, 20),
    SimulatedSeries("demo.pv", "Solar field", _pv_kw, kind="generation"),
    *(
        SimulatedSeries(
            f"demo.dwelling-{number}",
            f"Heated dwelling {number}",
            partial(_dwelling_kw, 4 + number, 10 + number),
            {"nominal": 14},
            300,
            "dwelling",
        )
        for number in (1, 2, 3)
    ),
)
