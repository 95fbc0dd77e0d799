"""Prometheus metrics of the whole service: any API process reports what all processes counted."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from app.core.errors import UnavailableError
from app.services.alerts.episodes import Kind
from app.services.alerts.ledger import UNJUDGED_AFTER_S
from app.services.alerts.webhooks import delivery_status
from app.services.common.context import QUEUES, Context
from app.services.common.counters import FALLBACKS, FEED_FAULTS, FITS, FORECASTS, JOBS, REQUESTS, Totals
from app.services.fleet.overview import count_standings
from app.store import alerts as alert_store
from app.store import fleet as fleet_store
from app.store import jobs as job_store
from app.store import weather_feeds as feed_store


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
        for metric in (REQUESTS, FITS, JOBS, FORECASTS, FALLBACKS, FEED_FAULTS):
            yield metric.family(by_metric[metric.name])
        alive = self._context.signals.alive()
        roles = {name.partition("@")[0] for name in alive or ()}
        up = {role: role in roles for role in ("scheduler", *(f"worker-{queue}" for queue in QUEUES))}
        try:
            yield from self._from_database()
            with self._context.database.transaction() as connection:
                standing = dict.fromkeys(get_args(Kind), 0) | alert_store.count_standing(connection)
                unjudged = alert_store.count_unjudged(connection, UNJUDGED_AFTER_S)
            yield _gauge("alerts_open", "Alerts that have not cleared, acknowledged or not.", "kind", standing)
            yield GaugeMetricFamily("feedercast_alert_rules_unjudged", "Rules that are not being judged.", unjudged)
            up["database"], up["alerts"] = True, up["scheduler"] and not unjudged
        except UnavailableError:
            up["database"] = up["alerts"] = False
        yield _gauge("up", "Whether a part of the service answers.", "part", up | {"redis": alive is not None})

    def _from_database(self) -> Iterator[Metric]:
        with self._context.database.transaction() as connection:
            backlog = dict.fromkeys(QUEUES, (0, 0.0)) | job_store.backlog(connection)
            webhooks = delivery_status(connection)
            oldest_s, overdue, failing = fleet_store.freshness(connection)
            at_risk, unassessed = count_standings(connection)
            feeds, now_s = feed_store.active_states(connection), time.time()
        unfetched = {station: bool(it.error) or it.is_overdue(now_s) for station, it in feeds.items()}
        yield _gauge("weather_provider_failing", "Whether its fetching fails or is overdue.", "station", unfetched)
        fetched_s = {station: now_s - it.fetched_s for station, it in feeds.items() if it.fetched_s}
        yield _gauge("weather_provider_age_seconds", "Age of its newest fetched forecast.", "station", fetched_s)
        yield GaugeMetricFamily("feedercast_series_at_risk", "Series on the at-risk list.", at_risk)
        yield _gauge("series_unassessed", "Series with a limit that cannot be judged.", "reason", unassessed)
        waiting = {rule: it["waiting"] for rule, it in webhooks.items()}
        yield _gauge("webhook_waiting", "Events that a rule's receiver has not yet taken.", "rule", waiting)
        waited_s = {rule: it["oldest_age_s"] or 0 for rule, it in webhooks.items()}
        yield _gauge("webhook_age_seconds", "How long the oldest of them has waited.", "rule", waited_s)
        failed = {rule: it["last_error"] is not None for rule, it in webhooks.items()}
        yield _gauge("webhook_failing", "Whether the last attempt to send it failed.", "rule", failed)
        yield _gauge("queue_jobs", "Jobs that wait.", "queue", {queue: it[0] for queue, it in backlog.items()})
        ages_s = {queue: it[1] for queue, it in backlog.items()}
        yield _gauge("queue_age_seconds", "How long the oldest job has waited.", "queue", ages_s)
        yield GaugeMetricFamily("feedercast_forecast_age_seconds", "Age of the oldest scheduled forecast.", oldest_s)
        yield GaugeMetricFamily("feedercast_forecasts_overdue", "Scheduled series over two periods old.", overdue)
        yield GaugeMetricFamily("feedercast_forecasts_failing", "Series and networks whose refresh failed.", failing)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"feedercast_{name}", meaning, labels=[label])
    for which, value in values.items():
        family.add_metric([which], value)
    return family
