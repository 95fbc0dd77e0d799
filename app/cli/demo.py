"""feedercast demo"""

import threading
import time
from contextlib import suppress

import numpy as np
from rich.console import Console
from rich.progress import track

from app.cli import serve
from app.cli.client import ServiceClient
from app.cli.simulation import loads, network
from app.core.errors import FeedercastError
from app.core.times import DAY_S, HOUR_S, format_time

HISTORY_S = 56 * DAY_S
TICK_S = 60
SCHEDULE = {"every": "PT15M"}


def demo(
    host: serve.Host = "127.0.0.1",
    port: serve.Port = 8000,
    data_dir: serve.DataDir = None,
    workers: serve.Workers = None,
) -> None:
    """Run the service with a simulated feeder, loaded and forecast."""
    serve.run_service(host, port, data_dir, workers, on_ready=_load_feeder)


def _load_feeder(url: str) -> None:
    client, now_s = ServiceClient(url), int(time.time())
    for series in loads.SERIES:
        client.call("PUT", f"/v1/series/{series.id}", json=series.definition)
    _send_readings(client, now_s - HISTORY_S, now_s)
    yesterday = {"origin": format_time(now_s - now_s % loads.LONGEST_STEP_S - DAY_S), "publish": True}
    for series in track(loads.SERIES, "Forecasting a simulated feeder", console=Console(stderr=True), transient=True):
        path = f"/v1/series/{series.id}"
        # Yesterday's forecast gives the dashboard something to score.
        for request in (yesterday, {}):
            client.call("POST", f"{path}/forecasts", json=request, wait_s=120)
        scheduled = {"forecast": SCHEDULE} | ({"cold_load_pickup": SCHEDULE} if series.kind != "generation" else {})
        client.call("PUT", path, json=series.definition | scheduled)
    path = f"/v1/networks/{network.NETWORK}"
    client.call("PUT", path, json=network.network_file())
    client.call("PUT", f"{path}/bindings", json=network.bindings())
    client.call("PUT", f"{path}/schedule", json=SCHEDULE | {"details": True})
    threading.Thread(target=_keep_metering, args=[client], daemon=True).start()
    print(f"A simulated feeder is loaded and forecast: {url}/v1/series/{loads.SERIES[0].id}/forecast", flush=True)


def _keep_metering(client: ServiceClient) -> None:
    while True:
        time.sleep(TICK_S - time.time() % TICK_S)
        with suppress(FeedercastError):
            _send_readings(client, int(time.time()) - HOUR_S, int(time.time()))


def _send_readings(client: ServiceClient, start_s: int, end_s: int) -> None:
    """The intervals that have ended, and the weather for eight days more."""
    times_s = np.arange(start_s - start_s % HOUR_S, end_s + 8 * DAY_S, loads.LONGEST_STEP_S)
    values = {"temperature_c": loads.temperature_c(times_s), "irradiance_wm2": loads.irradiance_wm2(times_s)}
    weather = {name: each.round(2).tolist() for name, each in values.items()}
    body = {"start": format_time(times_s[0]), "resolution": "PT15M", "values": weather}
    client.call("POST", f"/v1/weather/{loads.STATION}/readings", json=body)
    for series in loads.SERIES:
        times_s = series.step_s * np.arange(start_s // series.step_s, end_s // series.step_s)
        body = {"start": format_time(times_s[0]), "values": series.load_kw(times_s).round(2).tolist()}
        client.call("POST", f"/v1/series/{series.id}/readings", json=body)
