"""Schedules, live accuracy, the fleet's lists, and retention."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import text

from app.services.jobs import scheduling
from app.services.upkeep import chores
from tests.api.calls import START, hour, hour_from_now, ok, problem, simulated_load
from tests.service import wait_for, workers_held_up

SCHEDULED = {"every": "PT1H", "model": "day_before"}


def status(api, series):
    return ok(api.http.get(f"/v1/series/{series}/status"))


def sql(context, query, **parameters):
    with context.database.transaction() as connection:
        result = connection.execute(text(query), parameters)
        return result.all() if result.returns_rows else None


def make_due(context, series):
    sql(context, "UPDATE schedules SET due_s = 0 WHERE kind = 'forecast' AND owner = ANY(:ids)", ids=series)


def test_a_scheduled_series_is_forecast_from_now_as_soon_as_it_has_readings(api, context):
    series, before = api.series(forecast=SCHEDULED), hour_from_now(0)
    time.sleep(1)
    assert status(api, series)["refresh_error"] is None
    api.write(series, simulated_load(4), hour_from_now(-99))
    first = wait_for(lambda: api.poll(series).is_success and api.poll(series).json())
    assert first["origin"] in (before, hour_from_now(0))
    make_due(context, [series])
    wait_for(lambda: api.poll(series).json()["id"] != first["id"])
    ok(api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H"}))
    assert sql(context, "SELECT 1 FROM schedules WHERE kind = 'forecast' AND owner = :id", id=series) == []


def test_a_refresh_that_fails_says_why(api):
    series = api.series([1.0], forecast={"every": "PT1H", "model": "sarima"})
    assert wait_for(lambda: status(api, series)["refresh_error"])["code"] == "not_enough_history"


def test_many_schedulers_send_each_series_once_and_a_request_does_not_wait_for_them(api, context, service):
    fleet = [api.live_series(forecast=SCHEDULED) for _ in range(6)]
    wait_for(lambda: all(api.poll(series).is_success for series in fleet))
    with workers_held_up(service.database_url), ThreadPoolExecutor(4) as pool:
        for _ in range(2):  # the second time they are still being worked on
            make_due(context, fleet)
            list(pool.map(scheduling.send_due_work, [context] * 4))
        open_jobs = sql(context, "SELECT request FROM jobs WHERE scheduled AND status IN ('queued', 'running')")
        sent = [series for (request,) in open_jobs for series in request["series"] if series in fleet]
        assert sorted(sent) == sorted(fleet)
        ok(api.compute(f"/v1/series/{fleet[0]}/diagnostics"))


def test_a_fleet_is_spread_evenly_over_its_period():
    due_s = np.array([scheduling.next_due_s(f"tx-{number}", 3600, 7200.5) for number in range(5730)])
    assert 7200.5 < due_s.min() < due_s.max() <= 10_800.5
    assert np.histogram(due_s, 12)[0].max() < 1.2 * 5730 / 12


def test_readings_are_scored_against_the_forecast_that_was_published_at_their_time(api):
    load = simulated_load(12)
    series = api.series(load[:240])
    first = api.forecast(series, quantiles=[0.05, 0.95])
    api.write(series, load[240:246], hour(240))
    second = api.forecast(series, quantiles=[0.05, 0.95])
    api.write(series, [*load[246:249], None, 500], hour(246))
    wait_for(lambda: status(api, series)["accuracy"]["points"] == 10)
    api.write(series, [load[249], None, load[251]], hour(249))  # one of them late
    accuracy = wait_for(lambda: (now := status(api, series)["accuracy"])["points"] == 12 and now)
    actual = np.array([*load[240:250], 500, load[251]])
    mean = np.array(first["mean"][:6] + second["mean"][:6])
    low, high = (np.array(first["quantiles"][q][:6] + second["quantiles"][q][:6]) for q in ("0.05", "0.95"))
    assert accuracy == {
        "scored_until": hour(252),
        "points": 12,
        "me": pytest.approx(np.mean(actual - mean)),
        "mae": pytest.approx(np.mean(abs(actual - mean))),
        "wape": pytest.approx(100 * abs(actual - mean).sum() / actual.sum()),
        "coverage": pytest.approx(np.mean((low <= actual) & (actual <= high))),
    }


@pytest.fixture(scope="module")
def feeder(api):
    tags = {"feeder": str(time.time_ns())}
    limits = {"over": {"upper": 120}, "near": {"upper": 160}, "far": {"upper": 900}, "under": {"lower": 80}}
    ids = {label: api.live_series(limits=limit, tags=tags) for label, limit in limits.items()}
    ids |= {"changed": api.live_series(limits={"upper": 999}, tags=tags)}
    ids |= {"old": api.series(simulated_load(4), limits={"upper": 1}, tags=tags)}
    ok(api.compute("/v1/forecast-batches", tags=tags))
    ok(api.http.put(f"/v1/series/{ids['changed']}", json={"resolution": "PT1H", "limits": {"upper": 9}, "tags": tags}))
    return ids | {"none": api.series(limits={"upper": 1}, tags=tags)}, {"tag": f"feeder={tags['feeder']}"}


def test_one_request_fetches_many_forecasts(api, context, feeder):
    ids, tag = feeder
    context.cache.evict([("forecast", ids["near"])])
    whole = ok(api.http.get("/v1/published-forecasts", params=tag))
    assert whole["missing"] == [ids["none"]]
    assert whole["items"] == [ok(api.poll(series)) for series in sorted(set(ids.values()) - {ids["none"]})]
    named = {"series": f"{ids['over']},{ids['under']}"}
    page = ok(api.http.get("/v1/published-forecasts", params=named | {"limit": 1}))
    rest = ok(api.http.get("/v1/published-forecasts", params=named | {"cursor": page["next"]}))
    assert [item["series"] for item in page["items"] + rest["items"]] == sorted([ids["over"], ids["under"]])
    rows = ok(api.http.get("/v1/published-forecasts", params=named | {"format": "rows"}))
    assert {(row["series"], row["exceedance_upper"] is None) for row in rows} == {
        (ids["over"], False),
        (ids["under"], True),
    }
    assert "either" in problem(api.http.get("/v1/published-forecasts", params=named | tag), 422)


def test_those_at_risk_are_listed_and_so_are_those_that_cannot_be_judged(api, feeder):
    ids, tag = feeder
    answer = ok(api.http.get("/v1/at-risk", params=tag | {"probability": 0.5}))
    risks = {item["series"]: item for item in answer["items"]}
    assert {series: risk["side"] for series, risk in risks.items()} == {
        ids["over"]: "upper",
        ids["under"]: "lower",
        ids["changed"]: "upper",
    }
    forecast, risk = ok(api.poll(ids["over"])), risks[ids["over"]]
    assert risk["probability"] == max(forecast["exceedance"]["upper"])
    assert risk["first_time"] == forecast["time"][np.argmax(np.array(forecast["exceedance"]["upper"]) >= 0.5)]
    reasons = {ids["none"]: "no_forecast", ids["old"]: "forecast_expired"}
    assert {item["series"]: item["reason"] for item in answer["unassessed"]} == reasons
    night = ok(api.http.get("/v1/at-risk", params=tag | {"start": forecast["time"][5], "within": "PT2H"}))
    assert {item["series"] for item in night["items"]} == {ids["under"], ids["changed"]}


def test_a_risk_that_is_spread_over_many_steps_is_listed_by_its_window(api, name):
    noise = 100 + np.random.default_rng(0).normal(0, 5, 40 * 24)
    series = api.series(noise, hour_from_now(-40 * 24), limits={"upper": 110}, tags={"flat": name})
    exceedance = api.forecast(series)["exceedance"]

    def listed(**query):
        return ok(api.http.get("/v1/at-risk", params={"tag": f"flat={name}", "probability": 0.2} | query))["items"]

    assert listed() == []
    (risk,) = listed(over="window")
    assert (risk["probability"], risk["probability_any"]) == (max(exceedance["upper"]), exceedance["upper_any"])
    assert risk["probability_any"] == pytest.approx(1 - 0.977**24, abs=0.17)
    assert listed(over="window", within="PT1H") == []


def test_the_fleet_comes_nearest_its_limits_first(api, feeder):
    ids, tag = feeder
    first = ok(api.http.get("/v1/fleet", params=tag | {"limit": 4}))
    rest = ok(api.http.get("/v1/fleet", params=tag | {"cursor": first["next"]}))
    order = [item["series"] for item in first["items"] + rest["items"]]
    assert set(order[:3]) == {ids["over"], ids["under"], ids["changed"]}
    assert order[3:] == [ids[label] for label in ("near", "far", "old", "none")]
    assert (first["total"], rest["next"]) == (7, None)
    assert first["items"][3]["forecast"]["limit_use_pct"] == pytest.approx(100 * 130 / 160, abs=4)


def test_retention_takes_old_jobs_and_forecasts_but_not_the_published_one_nor_readings(api, context):
    series = api.series(simulated_load(4))
    old, recent, published = (api.forecast(series)["id"] for _ in range(3))
    ago = "now() - interval '8 days'"
    sql(context, f"UPDATE forecasts SET issued_at = {ago} WHERE id::text = ANY(:ids)", ids=[old, published])
    sql(context, f"UPDATE jobs SET created_at = {ago}, finished_at = {ago} WHERE id::text = :id", id=old)
    chores.delete_expired(context)
    assert [api.http.get(f"/v1/forecasts/{each}").status_code for each in (old, recent, published)] == [404, 200, 200]
    assert [api.http.get(f"/v1/jobs/{each}").status_code for each in (old, recent)] == [404, 200]
    assert len(api.read(series)["value"]) == 96


def test_readings_go_only_when_the_user_says_so(api, service):
    series = api.series(np.arange(48), "1980-01-01T00:00:00Z")
    api.write(series, [1.0], START)
    days_since_1981 = int(time.time()) // 86_400 - 4018
    with service.connected(keep_readings_days=days_since_1981) as context:
        chores.delete_expired(context)
    assert api.read(series)["time"] == [ok(api.http.get(f"/v1/series/{series}"))["first_time"]] == [START]
