"""The fleet list over a window, and what it adds for a control room's screen."""

from datetime import datetime

import numpy as np
import pandapower as pp

from app.services.fleet.schemas import FleetPage
from tests.api.calls import hour_from_now, ok, problem, shaped, simulated_load
from tests.grid.oracle import two_feeders

OVERVIEW = {"within": "P2D", "over": "window", "overview": True}


def fleet(api, **query):
    return shaped(FleetPage, ok(api.http.get("/v1/fleet", params=query)))


def test_the_overview_counts_every_series_and_draws_those_of_its_page(api, name):
    def made(horizon, **definition):
        series = api.live_series(tags={"room": name}, **definition)
        return series, horizon and api.forecast(series, model="day_before", horizon=horizon, publish=True)

    hot, forecast = made("P1D", limits={"upper": 120}, name="Hill")
    made("P3D", limits={"lower": 60, "upper": 140})
    made("P3D", limits={"upper": 500})
    short, _ = made("P1D", limits={"upper": 500})
    unforecast, _ = made(None, limits={"upper": 500})
    free, _ = made(None)
    answer = fleet(api, tag=f"room={name}", standing="at_risk", limit=1, **OVERVIEW)
    overview = answer["overview"]
    risks = ok(api.http.get("/v1/at-risk", params={"tag": f"room={name}", "within": "P2D", "over": "window"}))["items"]
    at_risk = {it["series"] for it in risks}
    assert answer["total"] == len(at_risk)
    assert overview["counts"] == {"at_risk": len(at_risk), "clear": 3 - len(at_risk), "unknown": 2, "no_limit": 1}
    groups = {it["reason"]: [each["series"] for each in it["examples"]] for it in overview["unjudged"]}
    assert groups == {"forecast_too_short": [short], "no_forecast": [unforecast], "no_limit": [free]}
    (strip,) = overview["strips"]
    assert strip["series"] == answer["items"][0]["series"] == hot
    assert strip["risks"][0]["limit"] == 120
    assert overview["soonest"]["time"] <= strip["risks"][0]["first_time"]
    chances = forecast["exceedance"]["upper"][forecast["time"].index(overview["first_hour"]) :]
    assert np.allclose(strip["hours"][: len(chances)], chances)
    assert strip["hours"][len(chances) :] == [None] * (len(strip["hours"]) - len(chances))
    assert len(strip["hours"]) == 49
    listed = fleet(api, tag=f"room={name}", within="P2D", standing="unknown", reason="no_forecast")
    assert ([it["series"] for it in listed["items"]], listed["overview"]) == ([unforecast], None)
    assert "within=P2D" in problem(api.http.get("/v1/fleet", params={"overview": True}), 422)


def test_a_short_forecast_does_not_hide_a_reading_past_the_limit(api):
    series = api.series(simulated_load(4), hour_from_now(-97), limits={"upper": 500})
    api.forecast(series, model="day_before", horizon="P1D", publish=True)
    api.write(series, [900, 900], hour_from_now(-1))
    assert fleet(api, search=series, within="P2D")["items"][0]["reason"] == "reading_past_limit"


def test_a_network_is_unknown_until_a_state_forecast_covers_the_window(api, name):
    def standing(within="P2D"):
        networks = fleet(api, search=name, **OVERVIEW | {"within": within})["overview"]["networks"]
        return next(it for it in networks if it["network"] == name)

    def publish(scale):
        ok(api.http.put(f"{path}/bindings", json={"bindings": [{"element": "load:0", "series": load, "scale": scale}]}))
        return ok(api.compute(f"{path}/state-forecasts", loading={"model": "day_before"}, publish=True))

    path, load = f"/v1/networks/{name}", api.live_series(unit="kW")
    ok(api.http.put(path, content=pp.to_json(two_feeders(0.13))), 201)
    assert (standing()["standing"], standing()["reason"]) == ("unknown", "no_forecast")
    publish(0.1)
    assert (standing()["standing"], standing()["reason"]) == ("unknown", "forecast_too_short")
    assert standing("PT2H")["standing"] == "clear"
    state, found = publish(300), standing()
    assert (found["standing"], found["hours"][0], found["hours"][-1]) == ("at_risk", "emergency", None)
    assert found["causes"][0]["kind"] == state["violations"][0]["kind"]
    assert datetime.fromisoformat(found["first_time"]) <= datetime.now().astimezone()
    api.http.delete(f"/v1/series/{load}")
    assert standing()["reason"] == "stale_readings"
    api.http.delete(path)
