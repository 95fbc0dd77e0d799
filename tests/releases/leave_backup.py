"""Makes a release write its backup of simulated data, with a queued job of every kind.

    python -m tests.releases.leave_backup RELEASE_SOURCE EARLIER_BACKUP NEW_DATA_FOLDER NEW_BACKUP

Only the release's own commands and routes touch the data. The data folder is left as its `serve` left it.
"""

import signal
import subprocess
import sys

import pandapower as pp
import psutil

from tests.api.calls import Api, hour, ok, simulated_load
from tests.grid.oracle import two_feeders
from tests.service import FEEDERCAST, Service, clean_environment, wait_for

FLEET = [f"fleet-{number}" for number in range(51)]  # One more than a part of a batch takes.
REQUESTS = {
    "series/feeder/forecasts": {"horizon": "PT6H"},
    "series/feeder/backtests": {"models": ["day_before"], "start": hour(7 * 24)},
    "series/feeder/diagnostics": {},
    "series/feeder/cold-load-pickup": {"durations": ["PT2H"], "outage_start": hour(9 * 24)},
    "cold-load-pickup": {"series": ["feeder", "scored"], "durations": ["PT2H"], "outage_start": hour(9 * 24)},
    "forecast-batches": {"tags": {"fleet": "yes"}, "model": "day_before", "horizon": "PT2H"},
    "networks/south/state-forecasts": {"loading": {"horizon": "PT3H"}},
    "networks/south/demand-response": {
        "loading": {"source": "nominal"},
        "limits": {"max_loading_pct": 11},
        "flexibility": 0.5,
    },
    "networks/south/voltage-forecasts": {"loading": {"horizon": "PT3H"}},
    "networks/south/state-estimates": {"measurements": [{"element": "line:2", "quantity": "p_kw", "value": 1200}]},
    "networks/south/restorations": {
        "faults": ["line:0"],
        "switchable": "all_lines",
        "loading": {"source": "nominal"},
        "cold_load_pickup": False,
    },
}


def add_series(api, name, values, **definition):
    ok(api.http.put(f"/v1/series/{name}", json={"resolution": "PT1H", "unit": "kW", **definition}), 201)
    api.write(name, values)


def store_data(api):
    for name in ("feeder", "scored"):
        add_series(api, name, simulated_load(9))
    for number, name in enumerate(FLEET):
        add_series(api, name, [10.0 + number] * 72, tags={"fleet": "yes"})
    api.forecast("scored", model="day_before", publish=True)
    ok(api.http.put("/v1/networks/south", content=pp.to_json(two_feeders())), 201)
    ok(api.http.put("/v1/networks/south/bindings", json={"bindings": [{"element": "load:1", "series": "feeder"}]}))


def queue_jobs(api):
    for path, request in REQUESTS.items():
        ok(api.http.post(f"/v1/{path}", json=request), 202)
    api.write("scored", [80, 80], hour(9 * 24))
    schedules = {"forecast": {"every": "PT1H"}, "cold_load_pickup": {"every": "PT1H", "durations": ["PT2H"]}}
    add_series(api, "scheduled", simulated_load(9), **schedules)
    ok(api.http.put("/v1/networks/south/schedule", json={"every": "PT1H", "loading": {"horizon": "PT4H"}}))
    waiting = {"status": "queued", "scheduled": True}
    try:
        wait_for(lambda: len({job["kind"] for job in ok(api.http.get("/v1/jobs", params=waiting))["items"]}) == 4, 10)
    except TimeoutError:
        raise SystemExit(f"A scheduled kind is not queued: {api.http.get('/v1/jobs?scheduled=true').text}") from None


def main(source, earlier_backup, data_dir, new_backup):
    # The working directory would not do: `serve` starts its roles with -P, and they would run today's code.
    release = {"PYTHONPATH": source}
    options = {"env": clean_environment(**release), "check": True}
    subprocess.run([*FEEDERCAST, "restore", earlier_backup, "--data-dir", data_dir], **options)
    settings = {"FEEDERCAST_API_KEY": "test", "FEEDERCAST_SWEEP_EVERY_S": "0.5", "FEEDERCAST_SCORE_EVERY_S": "0.5"}
    with Service(data_dir, settings | release) as service:
        store_data(api := Api(service.client))
        workers = [psutil.Process(service.pid(f"worker-{queue}")) for queue in ("interactive", "bulk")]
        workers += [child for worker in workers for child in worker.children(recursive=True)]
        assert psutil.Process(service.pid("api")).environ()["PYTHONPATH"] == source
        try:
            for worker in workers:
                worker.suspend()
            queue_jobs(api)
            subprocess.run([*FEEDERCAST, "backup", new_backup, "--data-dir", data_dir], **options)
        finally:
            service.process.send_signal(signal.SIGTERM)
            for worker in reversed(workers):
                worker.kill()
            service.process.wait(90)


if __name__ == "__main__":
    main(*sys.argv[1:])
