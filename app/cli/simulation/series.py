"""The demo's series and alert rules."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from app.cli.simulation import loads, town
from app.cli.simulation.network import NETWORK
from app.cli.simulation.weather import STATION
from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, MINUTE_S, format_duration

QUARTER_S = 15 * MINUTE_S
HORIZON_S = 3 * DAY_S
EVERY = "PT15M"
LOSS_SHARE = 0.01


@dataclass(frozen=True)
class SimulatedSeries:
    id: str
    name: str
    kind: str
    feeder: str
    load_kw: Callable[[Ints], Floats] | None  # None for a sum
    settings: dict[str, Any] = field(default_factory=dict)
    step_s: int = QUARTER_S
    reports_every_s: int | None = None  # by default, after each interval
    delay_s: int = 0

    def reported_until_s(self, now_s: int) -> int:
        return now_s - now_s % (self.reports_every_s or self.step_s) - self.delay_s

    @property
    def draft(self) -> dict[str, Any]:
        """Without schedules, which would publish a forecast from now before the earlier ones are made."""
        forecast = {"horizon": format_duration(HORIZON_S + self.delay_s)}
        has_hidden_pv = self.kind == "feeder" and self.feeder in town.ROOFTOP_PV_KW
        return {
            "name": f"{self.name} (simulated)",
            "resolution": format_duration(self.step_s),
            "unit": "kW",
            "timezone": "UTC",
            "weather": STATION,
            "tags": {"data": "simulated", "kind": self.kind},
            "forecast": forecast | ({"components": True} if has_hidden_pv else {}),
        } | self.settings

    @property
    def definition(self) -> dict[str, Any]:
        draft = self.draft
        has_pickup = self.kind in ("transformer", "feeder", "dwelling") and not self.delay_s
        return draft | {
            "tags": draft["tags"] | {"feeder": self.feeder},
            "forecast": draft["forecast"] | {"every": format_duration(self.reports_every_s or QUARTER_S)},
            "cold_load_pickup": {"every": EVERY} if has_pickup else {},
        }


def is_finished(stored: dict[str, Any]) -> bool:
    """Neither a draft nor a series of release 0.1.0 names its feeder."""
    return "feeder" in stored["tags"]


def _rated(rating_kw: float) -> dict[str, Any]:
    return {"nominal": rating_kw, "limits": {"upper": rating_kw}}


def _transformer(
    label: str, name: str, rating_kw: float, homes_kw: float, offices_kw: float, **settings: Any
) -> SimulatedSeries:
    load_kw = partial(loads.district_kw, homes_kw, offices_kw, int(rating_kw + homes_kw))
    (site,) = (site for site in town.SITES if site.series == f"demo.{label}")
    return SimulatedSeries(f"demo.{label}", name, "transformer", site.feeder, load_kw, _rated(rating_kw) | settings)


_NAMEPLATE = {"rated_kva": 400, "power_factor": 0.95, "max_hot_spot_c": 115}
_TRANSFORMERS = (
    _transformer("homes", "Hillside homes", 400, 460, 20, transformer=_NAMEPLATE),
    _transformer("offices", "Office Park", 630, 30, 420),
    _transformer("mixed", "High Street", 250, 210, 90),
    _transformer("village", "Ashby Village", 400, 260, 20),
)


def _feeder_kw(feeder: str, times_s: Ints) -> Floats:
    """What the meter at its head sees: every site behind it, with the losses, less the PV."""
    unmetered_kw = sum(site.peak_kw for site in town.SITES if site.feeder == feeder and not site.series)
    demand_kw = loads.district_kw(0.95 * unmetered_kw, 0.2 * unmetered_kw, 20 + town.FEEDERS.index(feeder), times_s)
    for series in _TRANSFORMERS:
        if series.feeder == feeder and series.load_kw:
            demand_kw += series.load_kw(times_s)
    capacity_kw = town.ROOFTOP_PV_KW.get(feeder, 0) + town.SOLAR_KW * (feeder == town.SOLAR_FEEDER)
    return (1 + LOSS_SHARE) * demand_kw - loads.pv_kw(capacity_kw, times_s)


def _feeder(feeder: str, name: str, limit_kw: float) -> SimulatedSeries:
    load_kw = partial(_feeder_kw, feeder)
    return SimulatedSeries(town.feeder_series(feeder), name, "feeder", feeder, load_kw, _rated(limit_kw))


def _dwelling(number: int) -> SimulatedSeries:
    load_kw, name = partial(loads.dwelling_kw, 4 + number, 10 + number), f"Heated dwelling {number}"
    return SimulatedSeries(f"demo.dwelling-{number}", name, "dwelling", "market", load_kw, {"nominal": 14}, 300)


# Its meter reports as the ferry docks, so its newest reading is never the overload that has just ended.
FERRY = SimulatedSeries(
    "demo.ferry", "Ferry charger", "charger", "quay", loads.ferry_kw, _rated(250), 300, loads.FERRY_EVERY_S
)
LATE = SimulatedSeries(
    "demo.farm",
    "Heron Farm, whose readings come three days late",
    "transformer",
    "quay",
    partial(loads.district_kw, 45, 25, 30),
    _rated(100),
    delay_s=3 * DAY_S,
)

SERIES = (
    *_TRANSFORMERS,
    SimulatedSeries(
        "demo.pv", "Long Acre solar field", "generation", town.SOLAR_FEEDER, partial(loads.pv_kw, town.SOLAR_KW)
    ),
    *map(_dwelling, (1, 2, 3)),
    FERRY,
    LATE,
    _feeder("beacon", "Beacon feeder", 3_000),
    _feeder("marsh", "Marsh feeder, with rooftop PV", 3_000),
    _feeder("market", "Market feeder", 2_200),
    SimulatedSeries(
        "demo.substation",
        "Wrenfield substation, the sum of its feeders",
        "substation",
        "all",
        None,
        _rated(6_500) | {"sum_of": [{"series": town.feeder_series(feeder)} for feeder in town.FEEDERS]},
    ),
)

RULES: dict[str, dict[str, Any]] = {
    "demo.transformers": {"tags": {"data": "simulated", "kind": "transformer"}, "probability": 0.5, "within": "P2D"},
    "demo.ferry": {"series": [FERRY.id], "probability": 0.5, "within": "PT1M"},
    "demo.network": {"network": NETWORK, "probability": 0.2, "within": "P2D"},
}
