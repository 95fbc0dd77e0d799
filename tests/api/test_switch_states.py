import time
from datetime import UTC, datetime, timedelta
from typing import get_args, get_type_hints
from uuid import uuid4

import numpy as np
import pandapower as pp
import pytest
from typing_extensions import is_typeddict

from app.core.times import format_time
from app.services.alerts.schemas import RuleDefinition
from app.services.alerts.sights import see_network
from app.services.jobs.running_job import RunningJob
from app.services.networks import results, state_forecast
from app.services.networks.schemas import StateRequest
from app.store import jobs as job_store
from app.store import switch_states as state_store
from tests.api.calls import codes, hour, hour_from_now, ok, problem, shaped
from tests.api.test_networks import Grid
from tests.grid.oracle import run, two_feeders
from tests.service import wait_for

FAULT = {"faults": ["line:0"], "switchable": "all_lines", "repair_time": "PT1H", "cold_load_pickup": False}


def named_feeders():
    net = two_feeders()
    for table in ("bus", "line", "load"):
        net[table]["name"] = [f"{table} no. {number}" for number in net[table].index]
    return net


@pytest.fixture
def grid(api, name):
    return Grid(api, name, pp.to_json(named_feeders()))


def report(grid, *states):
    sent = [dict(zip(("element", "closed", "time"), each, strict=False)) for each in states]
    return grid.api.http.patch(f"{grid.path}/switch-states", json={"states": sent})


def positions(answer, field="states"):
    return {it["element"]: it["closed"] for it in ok(answer)[field]}


def in_seconds(count):
    return format_time(int(time.time()) + count)


def fresh_forecast(grid):
    return wait_for(lambda: "switching_changed" not in codes(state := ok(grid.get("state-forecast"))) and state)


def test_analyses_start_from_the_states_and_record_them(grid):
    ok(report(grid, ("line:0", False, hour(1)), ("line no. 3", True)))
    net = two_feeders()
    net.line["in_service"] = [False, True, True, True]
    state = shaped(results.StateForecast, ok(grid.ask("state-forecasts", contingencies=True, faults=True)))
    assert state["min_voltage_pu"] == pytest.approx(run(net).res_bus.vm_pu.min(), abs=1e-5)
    assert [it["name"] for it in state["contingencies"]].count("line no. 3") == 1
    assert {it["name"] for it in state["faults"]} == set(named_feeders().bus.name)
    assert list(positions(grid.get("elements"), "branches").values()) == [False, True, True, True]
    opened = [{"element": "line:1", "action": "open"}]
    plan = ok(grid.ask("restorations", faults=["line:2"], switchable="all_lines", switching=opened))
    first, second, _ = shaped(results.Restoration, plan)["switch_states"]
    assert first == {"element": "line:0", "name": "line no. 0", "closed": False, "source": "stored", "time": hour(1)}
    assert (second["element"], second["closed"], second["source"]) == ("line:1", False, "request")
    assert ("line no. 0", "close") in [(it["name"], it["action"]) for it in plan["steps"]]


def test_the_newest_time_stands(api, grid):
    ok(report(grid, ("line:1", False, hour(1)), ("line:1", False, hour(5)), ("line:1", False, hour(3))))
    late = report(grid, ("line:1", True, hour(4)))
    assert (positions(late), codes(late.json())) == ({"line:1": False}, {"late_states"})
    assert positions(grid.get(f"switch-states?at={hour(4.5)}")) == {"line:1": True}
    assert "states[1].time" in problem(report(grid, ("line:2", False), ("line:1", True, in_seconds(3600))), 422)
    assert "states[1].element" in problem(report(grid, ("line:2", False), ("bus:1", True)), 422)
    assert codes(ok(report(grid, ("line:1", True, in_seconds(200))))) == {"clock_ahead"}
    assert positions(report(grid, ("line:1", False, in_seconds(100)))) == {"line:1": True}
    assert positions(report(grid, ("line:1", False))) == {"line:1": False}
    assert api.http.delete(f"{grid.path}/switch-states").status_code == 204
    assert positions(report(grid, ("line:1", False, hour(6)))) == {}


def test_the_history_is_bounded_and_repeats_do_not_crowd_it(service, grid, name):
    ok(report(grid, *[("line:1", number % 2 == 0, hour(number)) for number in range(300)]))
    ok(report(grid, *[("line:2", number == 0, hour(number)) for number in range(300)]))
    with service.connected() as context, context.database.transaction() as connection:
        history = state_store.history(connection, name)
    start = datetime.fromisoformat(hour(0)).astimezone(UTC)
    hours = [[(it.time - start) / timedelta(hours=1) for it in history if it.element == f"line:{n}"] for n in (1, 2)]
    assert hours == [list(range(100, 300)), [0, 1, 299]]


def test_a_change_refreshes_what_was_published_with_its_own_request(grid):
    ok(grid.ask("state-forecasts", publish=True, limits={"min_voltage_pu": 0.5}))
    etag = grid.get("state-forecast").headers["etag"]
    ok(report(grid, ("line:1", True)))
    assert grid.get("state-forecast").headers["etag"] == etag
    ok(report(grid, ("line:1", False)))
    state = fresh_forecast(grid)
    assert (state["state"], state["limits"]["min_voltage_pu"]) == ("emergency", 0.5)
    ok(grid.api.http.put(f"{grid.path}/schedule", json={"every": "P1D"}))
    wait_for(lambda: ok(grid.get("state-forecast"))["limits"]["min_voltage_pu"] == 0.9)
    ok(report(grid, ("line:1", True)))
    assert fresh_forecast(grid)["state"] == "normal"


def test_a_forecast_on_older_states_is_not_published(service, grid, name):
    with service.connected() as context:
        with context.database.transaction() as connection:
            fields = {"kind": "state_forecast", "queue": "interactive", "request": {}, "status": "succeeded"}
            row = job_store.create(connection, id=uuid4(), subject=name, **fields)
        outcome = state_forecast.run(RunningJob(context, row), StateRequest())
        ok(report(grid, ("line:1", False)))
        with context.database.transaction() as connection:
            assert list(outcome.store(connection)) == []
    assert wait_for(lambda: grid.get("state-forecast").json().get("state")) == "emergency"


def test_a_forecast_that_cannot_be_refreshed_says_so(api, grid):
    series = api.live_series(unit="kW")
    ok(grid.bind({"element": "load:0", "series": series}))
    ok(grid.ask("state-forecasts", publish=True, loading={"source": "day_before"}))
    etag = grid.get("state-forecast").headers["etag"]
    api.http.delete(f"/v1/series/{series}")
    ok(report(grid, ("line:1", False)))
    wait_for(lambda: "refresh_failing" in codes(ok(api.http.get(grid.path))))
    state = ok(api.http.get(f"{grid.path}/state-forecast", headers={"If-None-Match": etag}))
    assert (
        see_network(RuleDefinition(network="north"), state, False, False, time.time()).blind.reason
        == "switching_changed"
    )
    api.http.delete(grid.path)


def test_a_new_file_keeps_what_fits(api, grid):
    series = api.series(unit="kW")
    ok(report(grid, ("line:1", False), ("line:3", True)))
    net = named_feeders()
    net.line.loc[[1, 2], "name"] = ["line no. 2", "line no. 1"]
    assert "line:1" in problem(api.http.put(grid.path, content=pp.to_json(net)), 409)
    ok(grid.bind({"element": "load:0", "series": series}, {"element": "load:2", "series": series}))
    net.line.loc[[1, 2], "name"] = ["renamed", "line no. 2"]
    assert ok(api.http.put(grid.path, content=pp.to_json(net)))["bound_elements"] == 2
    net.line, net.load = net.line.drop(3), net.load.drop(2)
    problem(api.http.put(grid.path, content=pp.to_json(net)), 409)
    assert positions(grid.get("switch-states")) == {"line:1": False, "line:3": True}
    summary = ok(api.http.put(f"{grid.path}?drop_misfits=true", content=pp.to_json(net)))
    assert (summary["dropped"], summary["bound_elements"]) == ({"bindings": ["load:2"], "switch_states": ["line:3"]}, 1)
    assert positions(grid.get("switch-states")) == {"line:1": False}


def steady(api, kw, **definition):
    return api.series(np.full(72, float(kw)), hour_from_now(-72), unit="kW", **definition)


@pytest.mark.parametrize("mishap", ["deleted", "empty", "unit", "in_the_future"])
def test_a_plan_falls_back_to_the_file(api, grid, mishap):
    bad = api.series(unit="kW") if mishap != "deleted" else steady(api, 5)
    ok(grid.bind({"element": "load:0", "series": steady(api, 300)}, {"element": "load:1", "series": bad, "scale": 2}))
    if mishap == "deleted":
        api.http.delete(f"/v1/series/{bad}")
    elif mishap == "unit":
        ok(api.http.put(f"/v1/series/{bad}", json={"resolution": "PT1H", "unit": "A"}))
    elif mishap == "in_the_future":
        api.write(bad, [5], hour_from_now(12))
    plan = ok(grid.ask("restorations", **FAULT, loading={"quantile": 0.5}))
    assert plan["restored_kw"] == pytest.approx(1300, rel=0.01)
    for answer in (plan, ok(api.http.get(grid.path))):
        assert bad in next(it["detail"] for it in answer["warnings"] if it["code"] == "series_unusable")
    problem(grid.ask("state-forecasts", loading={"source": "day_before"}), 422)
    ok(grid.bind())
    assert "series_unusable" not in codes(ok(api.http.get(grid.path)))


def test_a_plan_does_without_meters_and_feeders(api, grid):
    total, meters = steady(api, 600), (steady(api, 1), api.series(unit="kW"))
    ok(grid.bind(*({"element": f"load:{n}", "series": total, "meter": it} for n, it in enumerate(meters))))
    plan = ok(grid.ask("restorations", **FAULT, loading={"quantile": 0.5}))
    assert (plan["restored_kw"], "series_unusable" in codes(plan)) == (pytest.approx(600, rel=0.01), True)
    feeders = [{"element": "line:0", "series": meters[1]}, {"element": "line:2", "series": total}]
    ok(api.http.put(f"{grid.path}/bindings", json={"feeders": feeders}))
    api.http.delete(f"/v1/series/{total}")
    opened = [{"element": "line:1", "action": "open", "start": hour(0)}]
    plan = ok(grid.ask("restorations", **FAULT, switching=opened))
    assert (plan["source"], opened_in(plan), "series_unusable" in codes(plan)) == ("nominal", ["line:1"], True)


def opened_in(plan):
    return [it["element"] for it in plan["switch_states"] if not it["closed"]]


def test_whatever_has_an_element_declares_a_name():
    def shapes(hint):
        fields = get_type_hints(hint) if is_typeddict(hint) else {}
        return [fields, *(it for inner in (*fields.values(), *get_args(hint)) for it in shapes(inner))]

    found = [it for each in vars(results).values() if is_typeddict(each) for it in shapes(each) if "element" in it]
    assert found
    assert [it for it in found if "name" not in it] == []
