"""What a simulated fleet costs, beside the first release: python -m benchmarks.fleet [SERIES]

Every series has a year of 15-minute readings and a fit of its own, and is forecast two days ahead. Each 50 share a
station with observations and two weeks of hourly forecast versions. The times are the CPU of the whole service,
Postgres and Valkey included, less what it uses while idle.
"""

import sys
import time
from contextlib import suppress
from dataclasses import replace

import psutil
import psycopg

from app.core.times import DAY_S, HOUR_S
from benchmarks.first_release import first_release
from benchmarks.report import report
from benchmarks.simulated_fleet import Fleet
from tests.api.calls import Api, ok
from tests.service import Service

FIT_AGE_S = 3 * DAY_S  # a fit lasts a week, and a refresh learns from the errors since
SETTINGS = {"FEEDERCAST_SCORE_EVERY_S": "3600", "FEEDERCAST_SWEEP_EVERY_S": "2"}


def sql(service, query):
    with psycopg.connect(service.database_url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


def run_batch(api, **request):
    """Seconds until all are stored and published."""
    started_s = time.perf_counter()
    job = ok(api.http.post("/v1/forecast-batches", json={"publish": True, **request}), 202)
    while (job := api.job(job["id"]))["status"] in ("queued", "running"):
        time.sleep(0.25)
    assert ok(api.http.get(job["result_url"]))["failed"] == 0
    return time.perf_counter() - started_s


def cpu_s(service):
    total_s = 0
    for process in psutil.Process(service.process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total_s += sum(process.cpu_times()[:4])
    return total_s


def spent_s(service, work):
    def measured(run):
        before_s, started_s = cpu_s(service), time.perf_counter()
        run()
        return cpu_s(service) - before_s, time.perf_counter() - started_s

    (used_s, span_s), (idle_s, idle_span_s) = measured(work), measured(lambda: time.sleep(2))
    return used_s - idle_s * span_s / idle_span_s


def costs(service, fleet):
    api, fitted_s = Api(service.client), fleet.end_s - FIT_AGE_S
    replace(fleet, readings_until_s=fitted_s).send(api)
    sql(service, "ANALYZE")
    fit_s = spent_s(service, lambda: run_batch(api, tags={}))
    newest_fit = sql(service, "SELECT max(fitted_at) FROM fits")
    fleet.send_blocks(api, fitted_s, fleet.end_s - HOUR_S)
    run_batch(api, tags={})
    fleet.send_ticks(api, fleet.end_s - HOUR_S, fleet.end_s)
    refresh_s = spent_s(service, lambda: [run_batch(api, tags={}) for _ in range(3)]) / 3
    assert sql(service, "SELECT max(fitted_at) FROM fits") == newest_fit
    service.stop()
    started_s = time.perf_counter()
    service.start()
    return 1e3 * fit_s / fleet.count, 1e3 * refresh_s / fleet.count, time.perf_counter() - started_s


def main(count=300):
    fleet = Fleet(count, int(time.time()) // HOUR_S * HOUR_S)
    with first_release(SETTINGS, workers=2) as service:
        before = costs(service, fleet)
    with Service(env=SETTINGS, workers=2) as service:
        now = costs(service, fleet)
    rows = [("Fit and forecast a series", "ms", 1.5), ("Refresh a series", "ms", 4), ("From start to ready", "s", None)]
    for (label, unit, target), old, new in zip(rows, before, now, strict=True):
        report(f"{label}, first release", old, unit)
        report(f"{label}, today", new, unit, at_most=None if target else 4)
        report("  times as fast", old / new, "x", at_least=target)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
