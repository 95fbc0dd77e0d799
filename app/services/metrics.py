"""Prometheus metrics of the whole service: any API process reports what all processes counted."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from app.errors import UnavailableError
from app.services.context import QUEUES, Context
from app.store import fleet as fleet_store
from app.store import jobs as job_store

BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 120.0)
_BOUNDS = [*map(str, BUCKETS_S), "+Inf"]

Totals = dict[tuple[str, ...], float]


@dataclass(frozen=True)
class Count:
    name: str
    meaning: str
    labels: tuple[str, ...]

    def add(self, context: Context, *labels: str) -> None:
        context.tallies.add((self.name, *labels))

    def family(self, totals: Totals) -> Metric:
        family = CounterMetricFamily(f"feedercast_{self.name}", self.meaning, labels=self.labels)
        for labels, total in sorted(totals.items()):
            family.add_metric(labels, total)
        return family


@dataclass(frozen=True)
class Duration:
    name: str
    meaning: str
    labels: tuple[str, ...]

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
FALLBACKS = Count("fallbacks", "Forecasts that another model had to answer.", ("wanted", "model"))


def render(context: Context) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Service(context))
    return generate_latest(registry)


class _Service(Collector):
    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> Iterator[Metric]:
        self._context.tallies.send()
        by_metric: defaultdict[str, Totals] = defaultdict(dict)
        for (name, *labels), total in self._context.tallies.totals().items():
            by_metric[name][tuple(labels)] = total
        for metric in (REQUESTS, FITS, JOBS, FORECASTS, FALLBACKS):
            yield metric.family(by_metric[metric.name])
        alive = self._context.signals.alive()
        roles = {name.partition("@")[0] for name in alive or ()}
        up = {role: role in roles for role in ("scheduler", *(f"worker-{queue}" for queue in QUEUES))}
        try:
            yield from self._from_database()
            up["database"] = True
        except UnavailableError:
            up["database"] = False
        yield _gauge("up", "Whether a part of the service answers.", "part", up | {"redis": alive is not None})

    def _from_database(self) -> Iterator[Metric]:
        with self._context.database.transaction() as connection:
            backlog = dict.fromkeys(QUEUES, (0, 0.0)) | job_store.backlog(connection)
            oldest_s, overdue, failing = fleet_store.freshness(connection)
        yield _gauge("queue_jobs", "Jobs that wait.", "queue", {queue: it[0] for queue, it in backlog.items()})
        ages_s = {queue: it[1] for queue, it in backlog.items()}
        yield _gauge("queue_age_seconds", "How long the oldest job has waited.", "queue", ages_s)
        yield GaugeMetricFamily("feedercast_forecast_age_seconds", "Age of the oldest scheduled forecast.", oldest_s)
        yield GaugeMetricFamily("feedercast_forecasts_overdue", "Scheduled series over two periods old.", overdue)
        yield GaugeMetricFamily("feedercast_forecasts_failing", "Scheduled series whose last refresh failed.", failing)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"feedercast_{name}", meaning, labels=[label])
    for which, value in values.items():
        family.add_metric([which], value)
    return family
