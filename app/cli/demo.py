"""feedercast demo"""

import time

import numpy as np
from rich.console import Console
from rich.progress import track

from app.cli import serve
from app.cli.client import ServiceClient
from app.cli.simulated_feeder import HISTORY_DAYS, STEP_S, TRANSFORMERS
from app.times import DAY_S, format_time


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
    days = range(now_s // DAY_S - HISTORY_DAYS, now_s // DAY_S + 1)
    start_s = days[0] * DAY_S
    for transformer in track(TRANSFORMERS, "Loading a simulated feeder", console=Console(stderr=True), transient=True):
        path = f"/v1/series/{transformer.id}"
        load_kw = np.concatenate([transformer.load_kw(day) for day in days])[: (now_s - start_s) // STEP_S]
        client.call("PUT", path, json=transformer.definition)
        client.call("POST", f"{path}/readings", json={"start": format_time(start_s), "values": load_kw.tolist()})
        client.call("POST", f"{path}/forecasts", json={}, wait_s=120)
    print(f"A simulated feeder is loaded and forecast: {url}/v1/series/{TRANSFORMERS[0].id}/forecast", flush=True)
