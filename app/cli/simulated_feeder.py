"""A simulated feeder for the demo. A reading depends only on its time, so loading it again changes nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.arrays import Floats
from app.times import DAY_S, HOUR_S

STEP_S = 900
HISTORY_DAYS = 70


@dataclass(frozen=True)
class Transformer:
    id: str
    rating_kw: float
    homes_kw: float  # the evening peak
    offices_kw: float  # the working-day peak

    @property
    def definition(self) -> dict[str, Any]:
        return {
            "name": f"Simulated transformer, {self.rating_kw:g} kW",
            "resolution": "PT15M",
            "unit": "kW",
            "nominal": self.rating_kw,
            "limits": {"upper": self.rating_kw},
            "tags": {"data": "simulated", "feeder": "demo"},
            "forecast": {"every": "PT1H"},
        }

    def load_kw(self, day: int) -> Floats:
        """For one UTC day, counted from 1970."""
        hours = np.arange(0, DAY_S, STEP_S) / HOUR_S
        is_weekend = (day + 3) % 7 >= 5
        homes = 0.3 + 0.3 * _bump(hours, 9.5 if is_weekend else 7.5, 1.4) + 0.7 * _bump(hours, 18.5, 2.0)
        offices = 0.2 + (0.0 if is_weekend else 0.8) * _bump(hours, 12.5, 3.2)
        random = np.random.default_rng([day, *self.id.encode()])
        noise = 1 + 0.02 * random.standard_normal() + 0.025 * random.standard_normal(len(hours))
        return np.round((self.homes_kw * homes + self.offices_kw * offices) * noise, 2)


TRANSFORMERS = (
    Transformer("demo.homes", rating_kw=400, homes_kw=385, offices_kw=20),
    Transformer("demo.offices", rating_kw=630, homes_kw=30, offices_kw=420),
    Transformer("demo.mixed", rating_kw=250, homes_kw=130, offices_kw=90),
)


def _bump(hours: Floats, centre_h: float, width_h: float) -> Floats:
    return np.exp(-0.5 * (((hours - centre_h + 12) % 24 - 12) / width_h) ** 2)
