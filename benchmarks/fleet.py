"""The reference fleet, simulated: 5,730 series of 16 weeks at 5 minutes. Needs wrk, and 3 GB of disk."""

import json
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import httpx
import numpy as np
import psutil
import psycopg
from fastapi import FastAPI

from app.core.readings import Readings
from app.core.times import DAY_S, WEEK_S, format_time
from app.services.series.definitions import put_series
from app.services.series.readings import lock_one, store
from app.services.series.schemas import SeriesDefinition
from benchmarks.report import median_seconds, report
from tests.api.calls import Api, ok
from tests.service import Service, free_port, wait_for

SERIES, KINDS, STEP_S = 5_730, 6, 300
READINGS = 16 * WEEK_S // STEP_S
IDS = [f"tx-{number // KINDS}.{number % KINDS}" for number in range(SERIES)]

empty = FastAPI()


@empty.get("/")
async def nothing():
    return None


def load_fleet(service, end_s):
    times_s = end_s - STEP_S * np.arange(READINGS, 0, -1)
    random, hours = np.random.default_rng(0), times_s % DAY_S / 3_600
    weather = np.interp(np.arange(READINGS), np.linspace(0, READINGS, 112), random.normal(0, 8, 112))
    shapes = [200 + weather + 60 * np.sin((hours - 2 * kind) * np.pi / 12) for kind in range(KINDS)]
    with service.connected() as context:
        for number, series_id in enumerate(IDS):
            limits, tags = {"upper": 250 + number % 300}, {"tenth": str(number * 10 // SERIES)}
            definition = SeriesDefinition(
                resolution="PT5M", unit="kW", timezone="Europe/Amsterdam", country="NL", limits=limits, tags=tags
            )
            put_series(context, series_id, definition)
            readings = Readings.of_one(times_s, shapes[number % KINDS] + random.normal(0, 5, READINGS))
            with context.database.transaction() as connection:
                store(connection, [lock_one(connection, series_id)], readings, {}, dry_run=False)


def sql(service, query):
    with psycopg.connect(service.database_url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


def run_batch(api, **request):
    """Seconds until all are stored and published."""
    started_s = time.perf_counter()
    job = ok(api.http.post("/v1/forecast-batches", json={"publish": True, **request}), 202)
    while (job := api.job(job["id"]))["status"] in ("queued", "running"):
        time.sleep(0.2)
    assert ok(api.http.get(job["result_url"]))["failed"] == 0
    return time.perf_counter() - started_s


def worker_mb(service):
    return max(child.memory_info().rss for child in psutil.Process(service.pid("worker-bulk")).children()) / 1e6


@contextmanager
def empty_route():
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.fleet:empty", "--port", str(port), "--log-level", "error"]
    with subprocess.Popen(command) as process:

        def is_up():
            with suppress(httpx.TransportError):
                return httpx.get(f"http://127.0.0.1:{port}/", trust_env=False)

        try:
            wait_for(is_up)
            yield f"http://127.0.0.1:{port}/"
        finally:
            process.terminate()


def wrk(url, key, seconds=5):
    """Requests a second and the 99th percentile in ms, over 16 connections."""
    command = ["wrk", "-t1", "-c16", f"-d{seconds}", "--latency", "-H", f"Authorization: Bearer {key}", url]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in output
    value, unit = re.search(r"99%\s+([\d.]+)(\w+)", output).groups()
    return float(re.search(r"Requests/sec:\s+(\S+)", output)[1]), float(value) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit]


def polls(service, api):
    key = ok(api.http.post("/v1/keys", json={"name": "dms", "requests_per_minute": 10**7}), 201)["key"]
    url = f"{service.url}/v1/series/{IDS[0]}/forecast"
    with empty_route() as peer_url:
        rates = np.median([(wrk(peer_url, key)[0], wrk(url, key)[0]) for _ in range(3)], axis=0)
    report("An empty FastAPI route", rates[0], "/s")
    report(f"Polls of a {len(api.poll(IDS[0]).content) / 1e3:.0f} kB forecast, with a key", rates[1], "/s")
    report("  as a share of the empty route", rates[1] / rates[0], "", at_least=0.5)
    run = threading.Thread(target=run_batch, args=[api], kwargs={"series": IDS[: SERIES // 3], "model": "sarima"})
    run.start()
    report("  p99 during a fleet run", wrk(url, key, 10)[1], "ms", at_most=50)
    started_s = time.perf_counter()
    api.forecast(IDS[-1])
    assert run.is_alive()
    report("A person's forecast during a fleet run", 1e3 * (time.perf_counter() - started_s), "ms")
    run.join()


def main():
    end_s = int(time.time()) // STEP_S * STEP_S - 12 * STEP_S
    with Service(workers=2, env={"FEEDERCAST_API_KEY": "benchmark", "FEEDERCAST_SCORE_EVERY_S": "3600"}) as service:
        api = Api(service.client)
        load_fleet(service, end_s)
        stored_bytes = sql(service, "SELECT pg_total_relation_size('reading_days')")
        report("Bytes a reading on disk", stored_bytes / SERIES / READINGS, "", at_most=11)
        sql(service, "CHECKPOINT")

        tenth_s, tenth_mb = run_batch(api, tags={"tenth": "0"}, model="sarima", refit=True), worker_mb(service)
        whole_s = run_batch(api, tags={}, model="sarima", refit=True)
        report("Refit sarima, forecast, store and publish 5,730", whole_s, "s", at_most=60)
        report("  over the time for 573", whole_s / tenth_s, "x", at_most=11)
        report(f"  worker memory over the {tenth_mb:.0f} MB after 573", worker_mb(service) / tenth_mb, "x", at_most=1.1)

        sql(service, "TRUNCATE fits")
        fit_s = np.mean([api.forecast(series_id)["model"]["fit_seconds"] for series_id in IDS[:KINDS]])
        report("One auto fit; six are made, and copied to the rest", fit_s, "s")
        copy = f"""
            INSERT INTO fits SELECT key, recipe, series.revision, origin_s, fitted_at, content
            FROM series JOIN fits ON (key - 1) % {KINDS} = series_key - 1 WHERE key > {KINDS}
        """
        sql(service, copy)
        tick_times = (format_time(end_s + STEP_S * tick) for tick in range(9))
        bodies = [{"readings": [{"series": each, "time": at, "value": 200.5} for each in IDS]} for at in tick_times]
        report("Refresh 5,730 with auto from stored fits", run_batch(api, tags={}), "s", at_most=120)
        assert sql(service, "SELECT count(DISTINCT fitted_at) FROM fits") == KINDS
        for table in ("fits", "forecasts"):
            report(
                f"Size of a row of {table}", sql(service, f"SELECT avg(length(content))::int FROM {table}") / 1e3, "kB"
            )
        polls(service, api)
        for path in ("/v1/fleet", "/v1/at-risk", "/v1/published-forecasts"):
            report(
                f"GET {path}", 1e3 * median_seconds(lambda path=path: api.http.get(path).raise_for_status(), 3), "ms"
            )

        ticks = iter([json.dumps(body) for body in bodies])
        tick_s = median_seconds(lambda: ok(api.http.post("/v1/readings", content=next(ticks))), len(bodies))
        report("One live tick of 5,730 readings", 1e3 * tick_s, "ms", at_most=250)
        wait_for(lambda: sql(service, "SELECT count(*) FROM accuracies") == SERIES, 300)
        scoring = (
            "SELECT extract(epoch FROM max(finished_at) - min(started_at))::float FROM jobs WHERE kind = 'scoring'"
        )
        report("Score 5,730", sql(service, scoring), "s")


if __name__ == "__main__":
    main()
