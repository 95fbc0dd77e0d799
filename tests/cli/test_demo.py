"""One demo for the whole file. The tests that change it come last."""

import json
import os
import re
import signal
import subprocess
import time
from datetime import datetime
from itertools import groupby

import numpy as np
import pytest

from app.cli.client import ServiceClient
from app.cli.simulation import loads, weather
from app.cli.simulation.feed import Feed
from app.cli.simulation.loading import load
from app.cli.simulation.series import FERRY, LATE, QUARTER_S, SERIES
from app.core.times import DAY_S, HOUR_S, MINUTE_S, format_time
from app.services.alerts.episodes import advance
from app.services.alerts.schemas import RuleDefinition
from app.services.alerts.sights import see_series
from app.store import fleet as fleet_store
from tests.api.calls import ok
from tests.cli.terminals import PseudoTerminal
from tests.service import FEEDERCAST, Service, clean_environment, wait_for

NETWORK = "/v1/networks/demo.simulated"
METERED = [series for series in SERIES if series.load_kw]


@pytest.fixture(scope="module")
def demo():
    with Service(command=(*FEEDERCAST, "demo")) as running:
        yield running


def get(demo, path, **query):
    return ok(demo.client.get(path, params=query))


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def readings(demo, series_id, start_s, end_s):
    span = {"start": format_time(start_s), "end": format_time(end_s), "limit": 10_000}
    return get(demo, f"/v1/series/{series_id}/readings", **span)["value"]


def assert_fed(demo, since_s, now_s):
    for series in METERED:
        start_s, end_s = series.reported_until_s(since_s), series.reported_until_s(now_s)
        expected = series.load_kw(np.arange(start_s, end_s, series.step_s))
        assert readings(demo, series.id, start_s, end_s) == pytest.approx(expected, abs=0.01), series.id


def test_a_pipe_gets_json(demo):
    events = [json.loads(line) for line in demo.log.splitlines() if line.startswith("{")]
    assert "Request answered" in [event["message"] for event in events]
    assert not [event for event in events if event["level"] == "error"]
    assert "\x1b" not in demo.log


def test_every_series_is_called_simulated_and_scored_plausibly(demo):
    def scored():
        fleet = get(demo, "/v1/fleet")["items"]
        return all(item["accuracy"]["points"] for item in fleet) and fleet

    fleet = wait_for(scored, 400)
    assert len(fleet) == len(SERIES)
    for item in fleet:
        assert item["name"].endswith("(simulated)")
        assert 0 < item["accuracy"]["wape"] < (15 if item["standing"] != "no_limit" else 60), item["series"]
        assert seconds(item["forecast"]["end"]) > time.time() + 3 * DAY_S - HOUR_S


def test_an_overload_lies_ahead_and_one_series_cannot_be_judged(demo):
    risks = get(demo, "/v1/at-risk", within="P2D", probability=0.5, over="window")
    assert ("demo.homes", "upper") in [(risk["series"], risk["side"]) for risk in risks["items"]]
    assert (LATE.id, "stale_readings") in [(it["series"], it["reason"]) for it in risks["unassessed"]]


def test_the_homes_overload_on_every_day_of_ten_years():
    times_s = np.arange(20_500 * DAY_S, 24_150 * DAY_S, QUARTER_S)
    peaks_kw = SERIES[0].load_kw(times_s).reshape(-1, 96).max(axis=1)
    assert peaks_kw.min() > SERIES[0].definition["limits"]["upper"]


def test_it_shows_a_sum_hidden_pv_and_a_hot_spot(demo):
    assert get(demo, "/v1/series/demo.substation/forecast")["model"]["name"] == "sum"
    assert get(demo, "/v1/series/demo.feeder-marsh/forecast")["components"]["pv_capacity"] == pytest.approx(450, 0.3)
    assert 80 < get(demo, "/v1/series/demo.homes/forecast")["thermal"]["peak_c"]["0.5"] < 150


def test_the_weather_ahead_is_a_forecast_that_errs_and_is_revised(demo):
    start_s = int(time.time()) // HOUR_S * HOUR_S + 2 * HOUR_S
    span = {"start": format_time(start_s), "end": format_time(start_s + 2 * DAY_S)}
    path = f"/v1/weather/{weather.STATION}/readings"
    newest, older = (
        np.array(get(demo, path, **span, **origin)["values"]["temperature_c"])
        for origin in ({}, {"origin": format_time(start_s - DAY_S)})
    )
    coming = weather.temperature_c(np.arange(start_s, start_s + 2 * DAY_S, HOUR_S) + HOUR_S // 2)
    assert 0.05 < abs(newest - coming).mean() < 3
    assert abs(newest - older).mean() > 0.05


def test_the_network_is_named_metered_and_watched(demo):
    elements = get(demo, f"{NETWORK}/elements")
    assert all(item["name"] for kind in ("buses", "branches", "switches") for item in elements[kind])
    assert len({(bus["x"], bus["y"]) for bus in elements["buses"]}) == 30
    state = get(demo, f"{NETWORK}/state-forecast")
    assert len(state["steps"]) == 3 * 96
    assert state["details"]
    assert state["risks"] is not None
    assert not [it for it in state["warnings"] if it["code"].startswith(("feeder_", "unbound"))]
    assert [it["closed"] for it in get(demo, f"{NETWORK}/switch-states")["states"]].count(False) == 1
    assert [rule["warnings"] for rule in get(demo, "/v1/alert-rules")["items"]] == [[], [], []]


@pytest.mark.parametrize(("line", "fewest_steps"), [("line:0", 3), ("line:9", 3), ("line:16", 5)])
def test_a_fault_is_restored_with_the_defaults(demo, line, fewest_steps):
    for series in SERIES:
        if series.definition["cold_load_pickup"]:
            path = f"/v1/series/{series.id}/cold-load-pickup"
            wait_for(lambda path=path: demo.client.get(path).is_success, 400)
    request = {"json": {"faults": [line]}, "headers": {"Prefer": "wait=120"}}
    plan = ok(demo.client.post(f"{NETWORK}/restorations", **request))
    assert len(plan["steps"]) >= fewest_steps
    assert (plan["unsupplied_kw"], plan["cold_load_pickup_kw"] > 0) == (0, True)
    assert not [it for it in plan["warnings"] if it["code"].startswith("pickup_")]


def test_the_ferry_alert_rises_before_each_charge_and_clears_after_it(demo):
    """The stored rule judges the published forecast, as the scheduler does, but at times that are given."""
    stored = get(demo, "/v1/alert-rules/demo.ferry")
    rule = RuleDefinition(**{field: stored[field] for field in ("series", "probability", "within")})
    standing, told = {}, []
    with demo.connected() as context, context.database.transaction() as connection:
        states = fleet_store.states(connection, {}, ids=[FERRY.id])
        docks_s = FERRY.reported_until_s(int(time.time())) + 2 * loads.FERRY_EVERY_S
        for minute in range(-3, 17):
            now_s = docks_s + minute * MINUTE_S + 1
            sights = see_series(connection, rule, states, [subject for _, subject in standing], now_s)
            for key, episode, message in advance(standing, sights, "", now_s):
                standing[key] = episode
                told += [(minute, key[0], message, episode.outcome)] if message else []
            standing = {key: episode for key, episode in standing.items() if not episode.outcome}
    raised, cleared = ("upper", "alert.raised", None), ("upper", "alert.cleared", "resolved")
    assert told == [(-1, *raised), (5, *cleared), (9, *raised), (15, *cleared)]
    is_over = FERRY.load_kw(docks_s + MINUTE_S * np.arange(20)) > FERRY.definition["limits"]["upper"]
    assert [(over, len(list(run))) for over, run in groupby(is_over)] == [(True, 5), (False, 5)] * 2


def test_the_feed_fills_a_pause_although_a_series_is_gone(demo):
    now_s = int(time.time())
    forget_since(demo, now_s - 3 * HOUR_S)
    assert demo.client.delete("/v1/series/demo.dwelling-1").is_success
    feed = Feed(ServiceClient(demo.url), now_s - 4 * HOUR_S)
    assert list(feed.advance(now_s)) == ["demo.dwelling-1"]
    ok(demo.client.put("/v1/series/demo.dwelling-1", json=SERIES[5].definition), 201)
    assert feed.advance(now_s) == {}
    assert_fed(demo, now_s - 4 * HOUR_S, now_s)


def forget_since(demo, since_s):
    for series in METERED:
        span = {"start": format_time(series.reported_until_s(since_s)), "end": format_time(since_s + 30 * DAY_S)}
        assert demo.client.delete(f"/v1/series/{series.id}/readings", params=span).is_success


def test_what_the_first_release_left_is_brought_up_to_date(demo):
    now_s = int(time.time())
    old = {"resolution": "PT5M", "unit": "kW", "tags": {"data": "simulated"}, "forecast": {"every": "PT15M"}}
    for path in ("/v1/series/demo.dwelling-1", NETWORK):
        assert demo.client.delete(path).is_success
    ok(demo.client.put("/v1/series/demo.dwelling-1", json=old), 201)
    on_or_off = {"start": format_time(now_s - now_s % HOUR_S - DAY_S), "values": [0, 5] * 144}
    ok(demo.client.post("/v1/series/demo.dwelling-1/readings", json=on_or_off))
    outdated = ok(demo.client.post("/v1/series/demo.dwelling-1/forecasts", headers={"Prefer": "wait=120"}))
    data = {"node": [{"id": 0, "u_rated": 1e4}], "source": [{"id": 1, "node": 0, "status": 1, "u_ref": 1}]}
    small = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
    ok(demo.client.put(NETWORK, json=small), 201)
    ok(demo.client.put(f"{NETWORK}/schedule", json={"every": "PT15M"}))

    load(ServiceClient(demo.url), now_s, lambda _: None)

    assert_fed(demo, now_s - 2 * DAY_S, now_s)
    assert get(demo, "/v1/series/demo.dwelling-1")["forecast"]["horizon"] == "P3D"
    assert demo.client.get(f"/v1/forecasts/{outdated['id']}").status_code == 404
    assert len(get(demo, f"{NETWORK}/bindings")["feeders"]) == 3
    assert get(demo, f"{NETWORK}/schedule")["schedule"]["paths"]


def test_a_second_run_on_a_terminal_fills_the_gap_keeps_edits_and_says_little(demo):
    edited = get(demo, "/v1/series/demo.village") | {"limits": {"upper": 333}}
    ok(demo.client.put("/v1/series/demo.village", json=edited))
    states = get(demo, f"{NETWORK}/switch-states")
    now_s = int(time.time())
    forget_since(demo, now_s - 5 * HOUR_S)
    assert demo.stop() == 0

    with PseudoTerminal() as terminal:
        demo.process = subprocess.Popen(demo.command, env=clean_environment(TERM="xterm"), **terminal.streams)
        wait_for(lambda: "Dashboard" in terminal.output or demo.process.poll() is not None, 600)
        greeting = [line for line in terminal.screen if not re.match(r"Compiling|\S+ warning: ", line)]
        assert len(greeting) == 7, greeting
        assert greeting[-1] == f"  Dashboard  {demo.url}/"

        assert_fed(demo, now_s - DAY_S, now_s)
        assert len(get(demo, "/v1/series")["items"]) == len(SERIES)
        assert get(demo, "/v1/series/demo.village")["limits"]["upper"] == 333
        assert get(demo, f"{NETWORK}/switch-states") == states
        assert seconds(get(demo, "/v1/series/demo.homes/forecast")["origin"]) > now_s - QUARTER_S

        os.kill(demo.pid("valkey"), signal.SIGKILL)
        wait_for(lambda: re.search(r"warning: valkey was ended", terminal.output))
        wait_for(lambda: "Connection to broker lost" in terminal.output)
        demo.wait_until_ready()
        assert demo.stop(signal.SIGINT) == 0

    *troubles, farewell = terminal.screen[terminal.screen.index(greeting[-1]) + 1 :]
    assert farewell == "Feedercast has stopped."
    assert all(re.match(r"\d\d:\d\d:\d\d (warning|error): ", line) for line in troubles), troubles
    full_log = (demo.data_dir / "logs/feedercast.log").read_text()
    assert "Request answered" in [json.loads(line)["message"] for line in full_log.splitlines()]
    assert "Celery 5.1" not in full_log
