"""feedercast demo"""

import threading
import time

from app.cli import serve
from app.cli.client import ServiceClient
from app.cli.terminal import Terminal


def demo(
    host: serve.Host = "127.0.0.1",
    port: serve.Port = 8000,
    data_dir: serve.DataDir = None,
    workers: serve.Workers = None,
) -> None:
    """Run the service with a simulated town, which is metered and forecast as time passes."""
    serve.run_service(host, port, data_dir, workers, on_ready=_simulate)


def _simulate(url: str, terminal: Terminal) -> None:
    from app.cli.simulation.loading import load
    from app.cli.simulation.series import SERIES

    feed = load(ServiceClient(url), int(time.time()), terminal.show_progress)
    threading.Thread(target=feed.run_for_ever, daemon=True).start()
    if terminal.is_brief:
        terminal.say(f"A simulated town is loaded: {len(SERIES)} series and a network, fed as time passes.")
        terminal.say("Watch for the ferry charger's alert, which rises and clears every ten minutes.")
    else:
        print(f"A simulated feeder is loaded and forecast: {url}/v1/series/{SERIES[0].id}/forecast", flush=True)
