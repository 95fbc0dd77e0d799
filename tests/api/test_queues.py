"""What waits behind what, with one worker. Jobs are held up, so the order does not depend on the machine's speed."""

import pandapower as pp

from tests.api.calls import ok, simulated_load
from tests.api.test_networks import Grid
from tests.api.test_switch_states import FAULT, fresh_forecast, report
from tests.grid.oracle import two_feeders
from tests.service import occupied, wait_for


def test_a_restoration_waits_for_nothing_not_even_another(api, service, name):
    grid = Grid(api, name, pp.to_json(two_feeders()))
    with occupied(service, "urgent", "interactive", "analysis", "scheduled", "bulk"):
        earlier = ok(api.http.post(f"{grid.path}/state-forecasts", json={}), 202)
        assert ok(grid.ask("restorations", **FAULT))["steps"]
        assert api.job(earlier["id"])["status"] == "queued"
    api.job_reaching(earlier["id"], "succeeded")


def test_a_forecast_and_the_refresh_after_switching_pass_long_jobs(api, service, name):
    series, grid = api.series(simulated_load(35)), Grid(api, name, pp.to_json(two_feeders()))
    requests = {f"/v1/series/{series}/{what}": {} for what in ("backtests", "diagnostics")}
    requests["/v1/forecast-batches"] = {"series": [series]}
    with occupied(service, "analysis", "scheduled", "bulk"):
        long_jobs = [ok(api.http.post(path, json=body), 202)["id"] for path, body in requests.items()]
        api.forecast(series, model="day_before")
        ok(grid.ask("state-forecasts", publish=True))
        ok(report(grid, ("line:1", False)))
        assert fresh_forecast(grid)["state"] == "emergency"
        for job_id in long_jobs:
            assert ok(api.http.delete(f"/v1/jobs/{job_id}"))["started_at"] is None


def test_a_scheduled_refresh_passes_batches_and_scoring(api, service):
    with occupied(service, "interactive", "analysis", "bulk"):
        series = api.live_series(forecast={"every": "P1D", "model": "day_before"})
        wait_for(lambda: api.poll(series).is_success)
