"""Prometheus metrics of the whole service: any API process reports what all processes counted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from app.core.errors import UnavailableError
from app.services.common.context import QUEUES, Context
from app.services.common.counters import FALLBACKS, FITS, FORECASTS, JOBS, REQUESTS, Totals
from app.services.fleet.overview import count_standings
from app.store import fleet as fleet_store
from app.store import jobs as job_store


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
            at_risk, unassessed = count_standings(connection)
        yield GaugeMetricFamily("feedercast_series_at_risk", "Series on the at-risk list.", at_risk)
        yield _gauge("series_unassessed", "Series with a limit that cannot be judged.", "reason", {**unassessed})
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
