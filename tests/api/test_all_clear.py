"""Ways in which a danger could go unreported. All loads are simulated."""

import time
import uuid

import numpy as np
import pandapower as pp
import pytest

from app.services.common.schemas import Problem
from app.services.jobs.submitting import cancel_job
from app.store import jobs as job_store
from app.store import schedules as schedule_store
from app.store.database import run_binary
from tests.api.calls import codes, hour_from_now, ok, simulated_load
from tests.api.test_networks import Grid
from tests.grid.oracle import two_feeders
from tests.service import wait_for

QUICK = {"model": "day_before"}
FAULT = {"faults": ["line:0"], "switchable": "all_lines", "repair_time": "PT2H"}


@pytest.fixture(autouse=True)
def _within_one_hour():
    if (left_s := 3600 - time.time() % 3600) < 15:
        time.sleep(left_s)


def bound(api, name, series):
    grid = Grid(api, name, pp.to_json(two_feeders(0.13)))
    ok(grid.bind({"element": "load:1", "series": series}))
    return grid


@pytest.fixture(params=["forecast", "pick-up", "state"])
def publisher(request, api, name):
    """A function that publishes a result that starts at some time, and one that tells which result is polled."""
    series = api.live_series(9, unit="kW", forecast=QUICK)
    owner = bound(api, name, series).path if request.param == "state" else f"/v1/series/{series}"
    route, polled, starting = {
        "forecast": ("forecasts", "forecast", lambda start: {"origin": start}),
        "pick-up": ("cold-load-pickup", "cold-load-pickup", lambda start: {"outage_start": start}),
        "state": ("state-forecasts", "state-forecast", lambda start: {"loading": {"origin": start}}),
    }[request.param]
    return (
        lambda hours: ok(api.compute(f"{owner}/{route}", publish=True, **starting(hour_from_now(hours)))),
        lambda: ok(api.http.get(f"{owner}/{polled}"))["id"],
    )


def test_a_result_for_later_neither_displaces_nor_blocks_one_for_now(publisher):
    publish, polled = publisher
    for hours in (-48, 5, 4, 0, 0):  # over an expired one, and over another for later, it is published
        current = publish(hours)
        assert polled() == current["id"]
        assert "not_published" not in codes(current)
    for hours, why in ((2, "starts in the future"), (-1, "newer one")):
        (warning,) = [it for it in publish(hours)["warnings"] if it["code"] == "not_published"]
        assert why in warning["detail"]
        assert polled() == current["id"]
    assert publish(1)["id"] == polled()


@pytest.mark.parametrize(("ended", "strays"), [(0, 1), (-100, 1), (0, 20)])
def test_a_reading_in_the_future_changes_nothing_but_the_warnings(api, name, ended, strays):
    load, start = simulated_load(9), hour_from_now(ended - 216)
    clean, series = (api.series(load, start, unit="kW", forecast=QUICK) for _ in range(2))
    assert "future_readings" in codes(api.write(series, [900] * strays, hour_from_now(2)))
    whole = api.series(unit="kW", sum_of=[{"series": series}], forecast=QUICK)
    for request in ({}, {"origin": hour_from_now(3)}):
        expected = api.forecast(clean, **request)
        for found in (api.forecast(series, **request), api.forecast(whole, **request)):
            assert (found["origin"], found["mean"]) == (expected["origin"], pytest.approx(expected["mean"]))
            assert "future_readings" in codes(found)
    for each in (series, whole):
        assert ok(api.compute(f"/v1/series/{each}/diagnostics"))["end"] == hour_from_now(ended)
    state = ok(bound(api, name, series).ask("state-forecasts"))
    assert (state["origin"], "future_readings" in codes(state)) == (hour_from_now(ended), True)


def test_a_series_that_lies_wholly_in_the_future_is_used_as_it_is(api):
    series = api.series(simulated_load(4), hour_from_now(24), forecast=QUICK)
    for _ in range(2):
        forecast = api.forecast(series)
        assert (forecast["origin"], ok(api.poll(series))["id"]) == (hour_from_now(120), forecast["id"])
        assert "future_readings" not in codes(forecast)


@pytest.mark.parametrize(("ended", "last", "reason"), [(-60, 100, "stale_readings"), (0, 999, "reading_past_limit")])
def test_a_reading_in_the_future_hides_neither_a_dead_meter_nor_an_overload(api, name, ended, last, reason):
    series = api.series(simulated_load(9), hour_from_now(ended - 216), limits={"upper": 500}, tags={"case": name})
    api.forecast(series, **QUICK, origin=hour_from_now(0), publish=True)
    api.write(series, [last], hour_from_now(ended))
    api.write(series, [100], hour_from_now(72))
    assert reason in api.http.get("/v1/at-risk", params={"tag": f"case={name}"}).text


def test_a_restoration_doubts_what_is_old_and_repeats_warnings(api, name):
    load = simulated_load(20)
    load[:240] /= 4
    series = api.series(load, hour_from_now(-480), unit="kW", forecast=QUICK)
    grid, route = bound(api, name, series), f"/v1/series/{series}/cold-load-pickup"
    api.forecast(series, origin=hour_from_now(-30), horizon="P3D", publish=True)
    without = ok(grid.ask("restorations", **FAULT))
    assert "forecast_outdated" in codes(without)
    ok(api.compute(route, outage_start=hour_from_now(-240), publish=True))
    old = ok(grid.ask("restorations", **FAULT))
    assert "pickup_outdated" in codes(old)
    assert old["cold_load_pickup_kw"] >= without["cold_load_pickup_kw"] > 0
    api.write(series, [100], hour_from_now(5))
    used = codes(ok(api.compute(route))) | codes(api.forecast(series))
    fresh = codes(ok(grid.ask("restorations", **FAULT)))
    assert {"peak_averaged", "future_readings"} <= used <= fresh
    assert not fresh & {"pickup_outdated", "forecast_outdated"}


@pytest.mark.parametrize("kind", ["forecast", "cold_load_pickup", "state_forecast"])
@pytest.mark.parametrize("code", ["time_limit", "worker_lost", "cancelled", "internal_error"])
def test_a_scheduled_job_that_fails_as_a_whole_shows_on_its_owner(api, context, kind, code):
    series, job_id = api.series(), uuid.uuid4()
    with context.database.transaction() as connection:
        failing = schedule_store.count_failing(connection)
        schedule_store.put(connection, kind, series, 3600)
        schedule_store.note_sent(connection, kind, job_id, {series: time.time() + 3600})
        job_store.create(connection, id=job_id, kind="forecast", queue="bulk", request={}, scheduled=True)
        job = job_store.claim(connection, job_id)
        # What the sweep finds of a job that has run for a day, or has not been heard of for one.
        if code in ("time_limit", "worker_lost"):
            column = "started_at" if code == "time_limit" else "heartbeat_at"
            query = f"UPDATE jobs SET {column} = now() - interval '1 day', attempts = 99 WHERE id = %s"
            run_binary(connection, query, [job_id])
        elif code == "internal_error":
            job_store.fail(connection, job, Problem.of(500, code, "It broke.").model_dump())
    if code == "cancelled":
        cancel_job(context, job_id)
    wait_for(lambda: api.job(job_id)["status"] != "running")
    with context.database.transaction() as connection:
        assert schedule_store.last_error(connection, kind, series)["code"] == code
        assert schedule_store.count_failing(connection) > failing
    if kind != "state_forecast":
        assert ok(api.http.get(f"/v1/series/{series}/status"))["refresh_error"]["code"] == code
    with context.database.transaction() as connection:
        schedule_store.put(connection, kind, series, None)


def test_what_is_remembered_of_a_forecast_follows_its_window_its_limit_and_its_successor(api, name):
    series = api.live_series(21, tags={name: "yes"}, limits={"upper": 129}, forecast=QUICK)

    def check(forecast, limit, hours):
        paths = np.array(ok(api.http.get(f"/v1/forecasts/{forecast['id']}/paths"))["paths"])
        query = {"tag": f"{name}=yes", "probability": 0.001, "start": forecast["origin"], "within": f"PT{hours}H"}
        risks = ok(api.http.get("/v1/at-risk", params=query))["items"]
        share = (paths[:, :hours] > limit).any(axis=1).mean()
        assert sum(it["probability_any"] for it in risks) == pytest.approx(share, abs=0.08)
        assert {(it["limit"], it["forecast_id"]) for it in risks} <= {(limit, forecast["id"])}
        return share

    first = api.forecast(series)
    ok(api.http.get(f"/v1/series/{series}/status"))  # This needs no paths, and the list does.
    assert max(check(first, 129, hours) for hours in (24, 1, 6, 12, 18)) > 0.3
    ok(api.http.patch(f"/v1/series/{series}", json={"limits": {"upper": 133}}))
    check(first, 133, 24)
    check(api.forecast(series), 133, 24)
