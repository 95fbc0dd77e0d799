"""Every series with a limit is at risk, clear, or unknown with a reason, in every view."""

import csv
import uuid
from datetime import datetime

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from tests.api.calls import hour_from_now, ok

LIMITS = [{}, {"upper": 50}, {"upper": 150}, {"upper": 500}, {"lower": 150}, {"lower": 50, "upper": 500}]


def flat(level, hours=96):
    return level + np.random.default_rng(0).normal(0, 1, hours)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def listed(api, **query):
    answer = ok(api.http.get("/v1/at-risk", params=query))
    return {it["series"] for it in answer["items"]}, {it["series"]: it["reason"] for it in answer["unassessed"]}


class ControlRoom(RuleBasedStateMachine):
    """The load is flat at 100 or 200, far from every limit, so the polled forecast alone says what is true."""

    def __init__(self, api):
        super().__init__()
        self.api, self.id, self.hours_later, self.within_h = api, f"t{uuid.uuid4().hex[:12]}", 0, None
        self.path, self.tag = f"/v1/series/{self.id}", {"tag": f"room={self.id}"}

    @initialize(limits=st.sampled_from(LIMITS))
    def begin(self, limits):
        self.set_limits(limits)
        self.write(100, 0)
        self.publish("P1D", None)

    @rule(limits=st.sampled_from(LIMITS))
    def set_limits(self, limits):
        self.limits, definition = limits, {"resolution": "PT1H", "limits": limits, "tags": {"room": self.id}}
        assert self.api.http.put(self.path, json=definition).is_success

    @rule(level=st.sampled_from([100, 200]), hours_late=st.sampled_from([0, 5, 80]))
    def write(self, level, hours_late):
        self.api.write(self.id, flat(level), hour_from_now(-96 - hours_late))

    @rule()
    def write_with_a_wrong_clock(self):
        self.api.write(self.id, [100], hour_from_now(72))

    @rule(horizon=st.sampled_from(["PT3H", "P1D", "P3D"]), origin_h=st.sampled_from([None, 0, -30, 24]))
    def publish(self, horizon, origin_h):
        origin = {} if origin_h is None else {"origin": hour_from_now(origin_h)}
        answer = self.api.compute(f"{self.path}/forecasts", model="day_before", horizon=horizon, publish=True, **origin)
        assert answer.status_code in (200, 422), answer.text

    @rule()
    def erase_readings(self):
        span = {"start": hour_from_now(-200), "end": hour_from_now(100)}
        assert self.api.http.delete(f"{self.path}/readings", params=span).is_success

    @rule()
    def delete_and_define_again(self):
        assert self.api.http.delete(self.path).status_code == 204
        assert listed(self.api, **self.tag) == (set(), {})
        self.set_limits(self.limits)

    @rule(hours_later=st.sampled_from([0, 6, 30, 100]), within_h=st.sampled_from([None, 2, 12]))
    def let_time_pass(self, hours_later, within_h):
        self.hours_later, self.within_h = hours_later, within_h

    @invariant()
    def nothing_is_clear_that_is_not_known_to_be(self):
        query = self.tag | {"start": hour_from_now(self.hours_later)}
        query |= {"within": f"PT{self.within_h}H"} if self.within_h else {}
        at_risk, unknown = listed(self.api, **query)
        rows = csv.DictReader(
            self.api.http.get("/v1/at-risk", params=query | {"format": "csv", "unassessed": True}).text.splitlines()
        )
        expected = [("at_risk", "")] * len(at_risk) + [("unknown", reason) for reason in unknown.values()]
        assert [(row["standing"], row["reason"]) for row in rows] == expected
        assert len(expected) <= bool(self.limits)
        polled, start_s = self.api.poll(self.id), seconds(query["start"])
        means = (
            dict(zip(map(seconds, polled.json()["time"]), polled.json()["mean"], strict=True))
            if polled.is_success
            else {}
        )
        end_s = start_s + 3600 * self.within_h if self.within_h else max([start_s, *means]) + 3600
        window = [means.get(time_s) for time_s in np.arange(start_s, end_s, 3600)]
        lower, upper = self.limits.get("lower", -np.inf), self.limits.get("upper", np.inf)
        if any(mean is not None and not lower < mean < upper for mean in window):
            assert at_risk
        elif self.limits and (None in window[1:] or window == [None]):
            assert at_risk or unknown

    @invariant()
    def all_views_agree(self):
        at_risk, unknown = listed(self.api, **self.tag)
        standing = "at_risk" if at_risk else "unknown" if unknown else "clear" if self.limits else "no_limit"
        status = ok(self.api.http.get(f"{self.path}/status"))
        assert (
            status["standing"]
            == ok(self.api.http.get("/v1/fleet", params=self.tag))["items"][0]["standing"]
            == standing
        )
        assert at_risk or status["reason"] == unknown.get(self.id)


@pytest.mark.server
def test_whatever_happens_no_view_gives_a_false_all_clear(api):
    run_state_machine_as_test(lambda: ControlRoom(api), settings=settings(max_examples=8, stateful_step_count=12))


@pytest.fixture
def calm(api, name):
    """A published forecast of about 100 that is clear of its limit."""
    series = api.series(flat(100)[:-3], hour_from_now(-96), limits={"upper": 150}, tags={"calm": name})
    api.forecast(series, model="day_before", publish=True)
    assert listed(api, tag=f"calm={name}") == (set(), {})
    return series


def test_a_lowered_limit_is_judged_by_the_forecast_that_stands(api, calm, name):
    ok(api.http.put(f"/v1/series/{calm}", json={"resolution": "PT1H", "limits": {"upper": 90}, "tags": {"calm": name}}))
    (risk,) = ok(api.http.get("/v1/at-risk", params={"tag": f"calm={name}"}))["items"]
    assert (risk["limit"], risk["probability"]) == (90, pytest.approx(1, abs=0.01))
    assert ok(api.http.get(f"/v1/series/{calm}/status"))["limit_use_pct"] == pytest.approx(112, abs=3)
    gauges = dict(
        line.split() for line in api.http.get("/metrics").text.splitlines() if "series_" in line[:20] and line[0] != "#"
    )
    assert float(gauges["feedercast_series_at_risk"]) >= 1
    assert 'feedercast_series_unassessed{reason="no_forecast"}' in gauges


@pytest.mark.parametrize("count", [3, 40])  # a live write, and one that goes straight into its day
def test_a_reading_past_the_limit_withholds_the_all_clear(api, calm, name, count):
    api.write(calm, [*flat(100, count - 1), 170], hour_from_now(-count))
    assert listed(api, tag=f"calm={name}") == (set(), {calm: "reading_past_limit"})
    api.write(calm, [101], hour_from_now(-1))
    assert listed(api, tag=f"calm={name}") == (set(), {})


def test_a_forecast_from_a_dead_feed_or_one_that_ends_too_soon_is_no_all_clear(api, calm, name):
    dead = api.series(flat(100), hour_from_now(-170), limits={"upper": 150}, tags={"calm": name})
    api.forecast(dead, model="day_before", origin=hour_from_now(0), horizon="P3D", publish=True)
    query = {"tag": f"calm={name}", "within": "P2D"}
    assert listed(api, **query) == (set(), {dead: "stale_readings", calm: "forecast_too_short"})
    rows = api.http.get("/v1/at-risk", params=query | {"format": "rows"})
    assert (rows.json(), rows.headers["X-Unassessed"]) == ([], "2")
