"""Ticks and polls of the reference fleet: 5,730 simulated series at 5 minutes, with a week of history. Needs wrk."""

import json
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import httpx
import numpy as np
from fastapi import FastAPI

from app.core.times import DAY_S, format_time
from benchmarks.fleet import run_batch, sql
from benchmarks.report import median_seconds, report
from benchmarks.simulated_fleet import Fleet
from tests.api.calls import Api, ok
from tests.service import Service, free_port, wait_for

SERIES, STEP_S, DAYS = 5_730, 300, 7
IDS = [f"tx-{number}" for number in range(SERIES)]

empty = FastAPI()


@empty.get("/")
async def nothing():
    return None


@contextmanager
def empty_route():
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.serving:empty", "--port", str(port), "--log-level", "error"]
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
    run = threading.Thread(target=run_batch, args=[api], kwargs={"series": IDS, "model": "day_before"})
    run.start()
    report("  p99 during a fleet run", wrk(url, key, 10)[1], "ms", at_most=50)
    started_s = time.perf_counter()
    api.forecast(IDS[-1], model="day_before")
    assert run.is_alive()
    report("A person's forecast during a fleet run", 1e3 * (time.perf_counter() - started_s), "ms")
    run.join()


def main():
    end_s = int(time.time()) // STEP_S * STEP_S - 12 * STEP_S
    with Service(workers=2, env={"FEEDERCAST_API_KEY": "benchmark", "FEEDERCAST_SCORE_EVERY_S": "3600"}) as service:
        api = Api(service.client)
        Fleet(SERIES, end_s, DAYS, STEP_S, "P1D").store_without_weather(service, range(SERIES))
        stored_bytes = sql(service, "SELECT pg_total_relation_size('reading_days') / count(*) FROM reading_days")
        report("Bytes a reading on disk", stored_bytes * STEP_S / DAY_S, "", at_most=11)
        sql(service, "CHECKPOINT")
        run_batch(api, tags={}, model="day_before")
        tick_times = (format_time(end_s + STEP_S * tick) for tick in range(9))
        bodies = [{"readings": [{"series": each, "time": at, "value": 200.5} for each in IDS]} for at in tick_times]
        polls(service, api)
        for path in ("/v1/fleet", "/v1/at-risk", "/v1/published-forecasts"):
            started_s = time.perf_counter()
            items = ok(api.http.get(path))["items"]
            report(f"GET {path}, {len(items):,} items, after a fleet run", time.perf_counter() - started_s, "s")
            report("  and again", median_seconds(lambda path=path: api.http.get(path).raise_for_status(), 3), "s")

        ticks = iter([json.dumps(body) for body in bodies])
        tick_s = median_seconds(lambda: ok(api.http.post("/v1/readings", content=next(ticks))), len(bodies))
        report("One live tick of 5,730 readings", 1e3 * tick_s, "ms", at_most=250)


if __name__ == "__main__":
    main()
