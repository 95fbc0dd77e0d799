"""What the processes count for the metrics."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily

from app.services.common.context import Context

BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 120.0)
_BOUNDS = [*map(str, BUCKETS_S), "+Inf"]
Totals = dict[tuple[str, ...], float]


@dataclass(frozen=True)
class Tally:
    name: str
    meaning: str
    labels: tuple[str, ...]


class Count(Tally):
    def add(self, context: Context, *labels: str, amount: int = 1) -> None:
        context.tallies.add((self.name, *labels), amount)

    def family(self, totals: Totals) -> Metric:
        family = CounterMetricFamily(f"feedercast_{self.name}", self.meaning, labels=self.labels)
        for labels, total in sorted(totals.items()):
            family.add_metric(labels, total)
        return family


class Duration(Tally):
    def observe(self, context: Context, span_s: float, *labels: str) -> None:
        context.tallies.add((self.name, *labels, _BOUNDS[bisect_left(BUCKETS_S, span_s)]))
        context.tallies.add((self.name, *labels, "sum"), span_s)

    def family(self, totals: Totals) -> Metric:
        family = HistogramMetricFamily(f"feedercast_{self.name}", self.meaning, labels=self.labels)
        for labels in sorted({name[:-1] for name in totals}):
            counts = accumulate(totals.get((*labels, bound), 0) for bound in _BOUNDS)
            family.add_metric(labels, list(zip(_BOUNDS, counts, strict=True)), totals.get((*labels, "sum"), 0))
        return family


REQUESTS = Duration("request_duration_seconds", "Time to answer.", ("method", "route", "status"))
FITS = Duration("fit_duration_seconds", "Time to fit a model.", ("model",))
JOBS = Duration("job_duration_seconds", "Time that workers spent on jobs.", ("kind", "outcome"))
FORECASTS = Count("forecasts", "Forecasts made.", ("model",))
FEED_FAULTS = Count("feed_faults", "What line protocol feeds sent in vain, or got a warning for.", ("reason",))
FALLBACKS = Count("fallbacks", "Forecasts that another model had to answer.", ("wanted", "model"))
