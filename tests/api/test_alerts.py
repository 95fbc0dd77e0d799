"""Alert rules and their episodes, through the service."""

import base64
import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pandapower as pp
import pytest

from app.services.alerts.schemas import AlertPage
from app.services.alerts.watching import Watcher
from app.services.upkeep import chores
from tests.api.calls import codes, ok, problem, shaped
from tests.api.test_fleet import sql
from tests.api.test_monitoring import measured
from tests.grid.oracle import two_feeders
from tests.service import wait_for

SECRET = "whsec_" + base64.b64encode(b"a secret of a test, 32 bytes big").decode()


class Rule:
    def __init__(self, api, context, name):
        self.api, self.context, self.id, self.path = api, context, name, f"/v1/alert-rules/{name}"

    def put(self, **definition):
        answer = self.api.http.put(self.path, json=definition)
        assert answer.is_success, answer.text
        return answer.json()

    def page(self, **query):
        return shaped(AlertPage, ok(self.api.http.get("/v1/alerts", params={"rule": self.id, **query})))

    def await_alert(self, **query):
        return wait_for(lambda: self.page(**query)["items"], 60, f"an alert with {query}")[0]

    def told(self):
        rows = sql(self.context, "SELECT body FROM events WHERE rule = :id ORDER BY key", id=self.id)
        bodies = [json.loads(bytes(body)) for (body,) in rows]
        return [(it["type"].removeprefix("alert."), it["data"]["kind"]) for it in bodies]


@pytest.fixture
def rule(api, context, name):
    yield (made := Rule(api, context, name))
    api.http.delete(made.path)


def set_limits(api, series, **limits):
    ok(api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H", "limits": limits}))


def forecast_series(api, **definition):
    """The simulated load swings between 70 and 130."""
    series = api.live_series(**definition)
    api.forecast(series, model="day_before", publish=True)
    return series


def test_an_overload_is_raised_acknowledged_reopened_and_cleared(api, rule):
    series = forecast_series(api, limits={"upper": 120})
    rule.put(series=[series], probability=0.2)
    alert = rule.await_alert(state="open")
    assert (alert["kind"], alert["subject"], alert["limit"]) == ("upper", series, 120)
    assert (alert["probability"], alert["peak"]) == (pytest.approx(1, abs=0.05), pytest.approx(130, abs=10))
    assert measured(api, "alerts_open", kind="upper") >= 1
    path = f"/v1/alerts/{alert['id']}"
    assert "note" in problem(api.http.post(f"{path}/acknowledgement", json={"note": "a\0"}), 422)
    seen = ok(api.http.post(f"{path}/acknowledgement", json={"note": "Seen."}))
    assert (seen["state"], seen["note"]) == ("acknowledged", "Seen.")
    assert ok(api.http.post(f"{path}/acknowledgement"))["acknowledged_at"] == seen["acknowledged_at"]
    assert (rule.page(state="open")["items"], rule.page(state="open")["acknowledged"]) == ([], 1)
    assert len(rule.page(state="open,acknowledged")["items"]) == 1
    set_limits(api, series, upper=90)
    assert rule.await_alert(state="open")["id"] == alert["id"]
    set_limits(api, series, upper=500)
    assert rule.await_alert(state="cleared")["outcome"] == "resolved"
    problem(api.http.post(f"{path}/acknowledgement", json={}), 409)
    assert rule.told() == [(it, "upper") for it in ("raised", "acknowledged", "updated", "cleared")]
    sql(rule.context, "UPDATE alerts SET cleared_at = now() - interval '91 days' WHERE rule = :id", id=rule.id)
    chores.delete_expired(rule.context)
    problem(api.http.get(path), 404)


def test_an_overload_outlasts_blindness_but_not_its_series(api, rule):
    series = forecast_series(api, limits={"lower": 90}, tags={"rule": rule.id})
    rule.put(tags={"rule": rule.id})
    rule.await_alert(kind="lower")
    sql(rule.context, "UPDATE outlooks SET end_s = 0 FROM series WHERE key = series_key AND id = :id", id=series)
    assert rule.await_alert(kind="blind")["reason"] == "forecast_expired"
    overload = rule.await_alert(kind="lower")
    assert (overload["state"], overload["reason"]) == ("open", "forecast_expired")
    api.http.delete(f"/v1/series/{series}")
    assert rule.await_alert(kind="lower", state="cleared")["outcome"] == "unwatched"
    assert codes(ok(api.http.get(rule.path))) == {"nothing_watched"}


def test_changing_a_rule_keeps_what_it_still_asks_for_and_deleting_it_ends_the_rest(api, rule):
    unlimited, missing = api.series(), f"{rule.id}-missing"
    assert codes(rule.put(series=[unlimited, missing])) == {"subject_missing"}
    kept = rule.await_alert(subject=unlimited)
    assert (kept["reason"], rule.await_alert(subject=missing)["reason"]) == ("no_limit", "missing")
    first = rule.page(limit=1)
    second = rule.page(limit=1, cursor=first["next"])
    assert ({it["items"][0]["subject"] for it in (first, second)}, second["next"]) == ({unlimited, missing}, None)
    rule.put(series=[unlimited])
    assert rule.await_alert(state="cleared")["subject"] == missing
    assert rule.await_alert(state="open")["id"] == kept["id"]
    assert api.http.delete(rule.path).status_code == 204
    assert ok(api.http.get(f"/v1/alerts/{kept['id']}"))["outcome"] == "rule_deleted"
    problem(api.http.get(rule.path), 404)


def test_many_schedulers_tell_of_five_thousand_blind_series_once(rule):
    rule.put(series=[f"{rule.id}-{number}" for number in range(5_000)])
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: Watcher().watch_rules(rule.context), range(3)))
    alert = rule.await_alert(subject=f"{rule.id}-4999")
    assert (alert["subject"], alert["count"], len(alert["series"])) == ("*", 5_000, 100)
    assert rule.told() == [("raised", "blind")]


def test_a_rule_that_cannot_be_judged_shows(api, rule):
    rule.put(tags={"rule": rule.id})
    sql(rule.context, "UPDATE alert_rules SET definition = '{}', updated_at = now() WHERE id = :id", id=rule.id)
    wait_for(lambda: not rule.page()["watching"], 60)
    assert (measured(api, "up", part="alerts"), measured(api, "alert_rules_unjudged")) == (0, 1)
    rule.put(tags={"rule": rule.id})
    wait_for(lambda: rule.page()["watching"], 60)


def test_a_window_that_outruns_the_refreshes_gets_a_warning(api, rule):
    series = api.series(limits={"upper": 1}, forecast={"every": "PT1H", "horizon": "PT12H"})
    assert codes(rule.put(series=[series], within="PT11H")) == set()
    assert codes(rule.put(series=[series], within="PT11H1M")) == {"within_too_long"}
    assert rule.await_alert(kind="blind")["reason"] == "no_forecast"  # it never gets readings
    assert rule.id in [it["id"] for it in ok(api.http.get("/v1/alert-rules"))["items"]]


def test_a_network_is_blind_without_a_forecast_and_alarms_at_a_violation(api, rule):
    path = f"/v1/networks/{rule.id}"
    ok(api.http.put(path, content=pp.to_json(two_feeders(0.13))), 201)
    rule.put(network=rule.id, within="PT2H")
    assert rule.await_alert(kind="blind")["reason"] == "no_forecast"
    binding = {"element": "load:0", "series": api.live_series(unit="kW"), "scale": 300}
    ok(api.http.put(f"{path}/bindings", json={"bindings": [binding]}))
    state = ok(api.compute(f"{path}/state-forecasts", loading={"model": "day_before"}, publish=True))
    alert = rule.await_alert(kind="network")
    assert (alert["subject"], alert["first_time"]) == (rule.id, state["steps"][0]["time"])
    assert any(it["kind"] in alert["detail"] for it in state["violations"])
    assert rule.await_alert(kind="blind")["state"] == "cleared"
    api.http.delete(f"/v1/series/{binding['series']}")
    rule.put(network=rule.id, within="PT2H")
    assert rule.await_alert(kind="blind", state="open")["reason"] == "stale_readings"


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({}, "exactly one"),
        ({"tags": {}, "network": "north"}, "exactly one"),
        ({"tags": {}, "probability": 0}, "probability"),
        ({"tags": {}, "within": "soon"}, "within"),
        ({"tags": {}, "webhook": {"url": "http://127.0.0.1/", "secret": SECRET + "!"}}, "webhook.secret"),
        ({"tags": {}, "webhook": {"url": "http://unlisted.invalid/", "secret": SECRET}}, "FEEDERCAST_WEBHOOK_HOSTS"),
    ],
)
def test_a_bad_rule_is_refused_without_its_secret(api, name, body, named):
    detail = problem(api.http.put(f"/v1/alert-rules/{name}", json=body), 422)
    assert named in detail
    assert SECRET[6:] not in detail
    problem(api.http.get(f"/v1/alert-rules/{name}"), 404)


def test_only_an_admin_has_a_say_over_a_rule_with_a_webhook(guarded, name):
    http, path, plain = guarded.client, f"/v1/alert-rules/{name}", {"tags": {"none": uuid.uuid4().hex}}
    key = ok(http.post("/v1/keys", json={"name": name, "scope": "write"}), 201)
    writer = {"Authorization": f"Bearer {key['key']}"}
    webhook = {"url": "http://receiver.invalid/token", "secret": SECRET}
    problem(http.put(path, json=plain | {"webhook": webhook}, headers=writer), 403)
    ok(http.put(path, json=plain, headers=writer), 201)
    with guarded.connected() as context:  # this service allows no host
        sql(
            context,
            "UPDATE alert_rules SET webhook_url = :url, webhook_secret = :secret WHERE id = :id",
            id=name,
            **webhook,
        )
    problem(http.put(path, json=plain, headers=writer), 403)
    problem(http.delete(path, headers=writer), 403)
    assert ok(http.get(path, headers=writer))["webhook"] == {"url": "http://receiver.invalid"}
    assert ok(http.get(path))["webhook"] == {"url": webhook["url"]}
    assert ok(http.get(path))["delivery"]["waiting"] == 0
    assert SECRET[6:] not in http.get("/v1/alert-rules").text + guarded.log
    assert ok(http.put(path, json=plain))["webhook"] is None
    assert http.delete(path, headers=writer).status_code == 204
    http.delete(f"/v1/keys/{key['id']}")
