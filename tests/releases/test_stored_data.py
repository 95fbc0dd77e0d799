"""Each release leaves a backup of simulated data here, which every later one must open. See leave_backup.py."""

import subprocess
import time
from datetime import UTC, datetime
from pathlib import Path

import psycopg
import pytest

from app.core.times import DAY_S, HOUR_S, format_time
from app.services.forecasts import plans
from app.services.forecasts.schemas import ForecastRequest
from app.services.series.schemas import SeriesDefinition
from tests.api.calls import START, Api, hour, ok, simulated_load
from tests.grid.oracle import run, two_feeders
from tests.releases.leave_backup import FLEET
from tests.service import FEEDERCAST, Service, clean_environment, wait_for

FIRST_KINDS = {
    *("forecast", "forecast_batch", "backtest", "diagnostics", "scoring"),
    *("cold_load_pickup", "group_pickup", "scheduled_pickups"),
    *("state_forecast", "scheduled_state_forecast", "demand_response", "voltage_forecast", "state_estimate"),
    "restoration",
}


@pytest.fixture(scope="module", params=sorted(Path(__file__).parent.glob("*.zip")), ids=lambda path: path.stem)
def upgraded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    subprocess.run([*FEEDERCAST, "restore", request.param, "--data-dir", folder], env=clean_environment(), check=True)
    with Service(folder, {"FEEDERCAST_API_KEY": "test", "FEEDERCAST_SWEEP_EVERY_S": "0.5"}) as service:
        yield service


@pytest.fixture(scope="module")
def api(upgraded):
    return Api(upgraded.client)


@pytest.fixture(scope="module")
def results(upgraded, api):
    """Waits for every job that the release left open. Gives the results of those that were asked for, by kind."""
    with psycopg.connect(upgraded.database_url) as connection:
        # Made before this start, and not ended by then.
        left = connection.execute(
            "SELECT id, kind, scheduled OR parent_id IS NOT NULL FROM jobs"
            " WHERE created_at < pg_postmaster_start_time()"
            " AND (finished_at IS NULL OR finished_at > pg_postmaster_start_time())"
        ).fetchall()
    assert {kind for _, kind, _ in left} == FIRST_KINDS
    assert [kind for _, kind, _ in left].count("forecast_batch") == 4  # A whole, its two parts, and a scheduled one.
    found = {}
    for job_id, kind, is_internal in left:
        job = api.job_reaching(job_id, "succeeded", "failed", "cancelled", timeout_s=120)
        assert job["status"] == "succeeded", job
        if not is_internal:
            found[kind] = ok(api.http.get(job["result_url"]))
    return found


def test_what_a_release_stored_opens_whole(api):
    assert api.read("tx")["value"] == pytest.approx([*simulated_load(4), 99.5])
    assert ok(api.poll("tx"))["origin"] == hour(96)
    assert ok(api.http.get("/v1/series/tx/status"))["accuracy"]["points"] == 1
    assert ok(api.http.get("/v1/series/tx/cold-load-pickup"))["outages"][0]["duration"] == "PT1H"
    weather = ok(api.http.get("/v1/weather/here/readings", params={"start": START, "end": hour(2)}))
    assert weather["values"]["temperature_c"] == [1, 2]
    assert [key["name"] for key in ok(api.http.get("/v1/keys"))["items"]] == ["dms"]
    assert len(ok(api.http.get("/v1/networks/north/state-forecast"))["steps"]) == 2
    assert ok(api.compute("/v1/networks/north/state-forecasts"))["source"] == "forecast"
    stored, fresh = ok(api.poll("tx")), api.forecast("tx")
    assert fresh["origin"] == hour(97)
    # An hour is too short for a fit to age, yet the old one is made anew, and only once.
    assert (stored["model"]["name"], fresh["model"]["name"]) == ("auto", "auto")
    assert stored["model"]["fitted_at"] != fresh["model"]["fitted_at"] == api.forecast("tx")["model"]["fitted_at"]


def test_queued_jobs_on_series_give_right_results(results):
    load = simulated_load(10)[-24:]
    assert results["forecast"]["origin"] == hour(9 * 24)
    assert results["forecast"]["mean"] == pytest.approx(load[:6], abs=8)
    days = simulated_load(9).reshape(9, 24)
    assert results["backtest"]["models"]["day_before"]["mae"] == pytest.approx(
        abs(days[7:] - days[6:8]).mean(), rel=0.3
    )
    assert results["diagnostics"]["series"] == "feeder"
    assert results["diagnostics"]["acf"]
    for kind, feeders in (("cold_load_pickup", 1), ("group_pickup", 2)):
        (outage,) = results[kind]["outages"]
        assert outage["energy_not_served"] == pytest.approx(feeders * load[:2].sum(), rel=0.1)


def test_a_queued_batch_is_gathered_from_its_parts(api, results):
    items = {item["series"]: item for item in results["forecast_batch"]["items"]}
    assert (results["forecast_batch"]["succeeded"], set(items)) == (len(FLEET), set(FLEET))
    for number, name in enumerate(FLEET):
        forecast = ok(api.http.get(f"/v1/forecasts/{items[name]['forecast_id']}"))
        assert forecast["mean"] == pytest.approx([10 + number] * 2, abs=0.01)


def test_queued_jobs_on_a_network_give_right_results(results):
    net = two_feeders()
    net.load.loc[1, "p_mw"] = simulated_load(10)[-24] / 1e3
    voltage_pu = pytest.approx(run(net).res_bus.vm_pu[2], abs=1e-4)
    assert results["state_forecast"]["steps"][0]["min_voltage_pu"] == voltage_pu
    assert results["voltage_forecast"]["buses"][2]["median_pu"][0] == voltage_pu
    # 2 MW flow through a line of 1 kA at 10 kV, which may carry 11 %.
    assert results["demand_response"]["total_reduction_kw"] == pytest.approx(2000 - 0.11 * 3**0.5 * 1e4, abs=15)
    assert results["state_estimate"]["power_kw"]["load:2"] == pytest.approx(1197, abs=3)
    assert (results["restoration"]["restored_kw"], results["restoration"]["unsupplied_kw"]) == pytest.approx((2000, 0))


@pytest.mark.usefixtures("results")
def test_queued_scheduled_jobs_run_and_their_schedules_go_on(upgraded, api):
    assert len(ok(api.http.get("/v1/networks/south/state-forecast"))["steps"]) == 4
    assert ok(api.http.get("/v1/series/scored/status"))["accuracy"]["points"] == 2
    # Scheduled work is about the present, and the backup's readings are long past.
    assert ok(api.http.get("/v1/series/scheduled/status"))["refresh_error"]["code"] == "not_enough_history"
    now_s = int(time.time())
    fresh = simulated_load(10)[: 9 * 24 + now_s % DAY_S // HOUR_S]
    api.write("scheduled", fresh, format_time(now_s - now_s % DAY_S - 9 * DAY_S))
    written = datetime.now(UTC)

    def is_renewed(path):
        with psycopg.connect(upgraded.database_url) as connection:
            connection.execute("UPDATE schedules SET due_s = 0 WHERE owner = 'scheduled'")
        answer = api.http.get(f"/v1/series/scheduled/{path}")
        return answer.is_success and datetime.fromisoformat(answer.json()["issued_at"]) > written and answer.json()

    forecast = wait_for(lambda: is_renewed("forecast"))
    assert forecast["mean"] == pytest.approx(simulated_load(2)[int(forecast["origin"][11:13]) :][:24], abs=12)
    assert wait_for(lambda: is_renewed("cold-load-pickup"))["outages"][0]["duration"] == "PT2H"


def test_a_fit_of_the_first_format_serves_no_plan(monkeypatch):
    plan = plans.plan_forecast(SeriesDefinition(resolution="PT1H"), ForecastRequest(model="arx"))
    recipe = plan.recipe
    monkeypatch.setattr(plans, "FIT_FORMAT", 1)
    assert plan.recipe != recipe
