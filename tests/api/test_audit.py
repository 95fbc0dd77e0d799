import json
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from sqlalchemy import text

from app.services.upkeep.chores import delete_expired
from tests.api.calls import START, Api, hour, ok, problem
from tests.grid.samples import pgm_file
from tests.service import wait_for


@pytest.fixture
def admin(guarded):
    return Api(guarded.client)


def trail(api, subject, **query):
    """The oldest first."""
    return ok(api.http.get("/v1/audit", params={"subject": subject, **query}))["items"][::-1]


def told(api, subject):
    return [(entry["action"], *entry["changed"]) for entry in trail(api, subject)]


def test_an_entry_says_who_changed_a_limit(admin):
    key = ok(admin.http.post("/v1/keys", json={"name": "planning", "scope": "write"}), 201)
    series = admin.series(limits={"upper": 380})
    headers = {"Authorization": f"Bearer {key['key']}", "X-Forwarded-For": "192.0.2.7", "X-Request-ID": "ticket-4"}
    for upper, status in [(420, 200), (420, 200), ("high", 422)]:
        ok(admin.http.patch(f"/v1/series/{series}", json={"limits": {"upper": upper}}, headers=headers), status)
    created, changed = trail(admin, series)
    assert (created["action"], created["key"]["id"], created["old"]) == ("series.created", "first", None)
    assert changed | {"id": None, "time": None} == {
        "id": None,
        "time": None,
        "action": "series.updated",
        "subject": series,
        "key": {"id": key["id"], "name": "planning"},
        "address": "127.0.0.1",
        "forwarded_for": "192.0.2.7",
        "request_id": "ticket-4",
        "changed": ["limits.upper"],
        "old": {"resolution": "PT1H", "limits": {"upper": 380}},
        "new": {"resolution": "PT1H", "limits": {"upper": 420}},
    }
    for query in ({"key": key["id"]}, {"action": "key,series.updated"}, {"start": changed["time"]}):
        assert trail(admin, series, **query) == [changed]
    page = ok(admin.http.get("/v1/audit", params={"subject": series, "limit": 1}))
    assert trail(admin, series, end=changed["time"]) == trail(admin, series, cursor=page["next"]) == [created]
    assert "series.created" in problem(admin.http.get("/v1/audit?action=serie"), 422)
    for _ in range(2):
        admin.http.delete(f"/v1/keys/{key['id']}")
    assert told(admin, key["id"]) == [("key.created",), ("key.revoked", "revoked_at")]
    assert key["key"].split("_", 2)[2] not in json.dumps(trail(admin, key["id"]))


def test_simultaneous_changes_form_one_chain(admin):
    path = f"/v1/series/{(series := admin.series())}"
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: ok(admin.http.put(path, json={"resolution": "PT1H", "name": name})), "abcdef"))
    entries = trail(admin, series)
    assert len(entries) == 7
    assert all(one["new"] == other["old"] for one, other in pairwise(entries))


def test_every_way_to_define_a_series_is_recorded_once(admin, name):
    def put(query="", beside=(), **fields):
        return admin.http.put(f"/v1/series{query}", json=[{"id": name, "resolution": "PT1H", **fields}, *beside])

    ok(put("?dry_run=true"))
    ok(put())
    ok(put())
    ok(put(nominal=5))
    ok(put(nominal=5, timezone="UTC"))
    problem(put(beside=[{"id": f"{name}-sum", "resolution": "PT1H", "sum_of": [{"series": "absent"}]}]), 422)
    for query in ("?dry_run=true", ""):
        ok(admin.http.post(f"/v1/series/{name}/readings{query}", content=f"time,kW\n{START},1\n"))
        ok(admin.http.post(f"/v1/readings{query}", content=f"time,{name}-new\n{START},1\n{hour(1)},2\n"))
    updates = [("series.updated", field) for field in ("nominal", "timezone", "unit")]
    assert (told(admin, name), told(admin, f"{name}-new")) == ([("series.created",), *updates], [("series.created",)])


def test_deletions_say_what_was_lost(admin, name):
    series, held = admin.series([1, None, 3, 4], nominal=7), admin.series([1], sampling="held")
    for each in (series, series, held, held):
        admin.http.delete(f"/v1/series/{each}/readings", params={"start": hour(-9), "end": hour(3)})
    admin.http.delete(f"/v1/series/{series}")
    assert [entry["old"] for entry in trail(admin, series)[1:]] == [
        {"start": hour(-9), "end": hour(3), "readings": 2, "samples": 0},
        {"resolution": "PT1H", "nominal": 7, "first_time": hour(3), "last_time": hour(3)},
    ]
    assert [entry["old"]["samples"] for entry in trail(admin, held, action="readings")] == [1]

    fetched = {"provider": "open-meteo", "latitude": 52.1, "longitude": 5.2, "history": "P1D"}
    for every in ("PT1H", "PT1H", "PT2H"):
        admin.http.put(f"/v1/weather/{name}", json=fetched | {"every": every})
    admin.http.delete(f"/v1/weather/{name}/provider")
    admin.http.delete(f"/v1/weather/{name}")
    provider = [("weather_provider.created",), ("weather_provider.updated", "every"), ("weather_provider.deleted",)]
    assert told(admin, name) == [*provider, ("weather.deleted",)]


def test_the_life_of_a_network(admin, name):
    path, series = f"/v1/networks/{name}", admin.series(unit="kW")
    ok(admin.http.put(path, content=pgm_file()), 201)
    branch = ok(admin.http.get(f"{path}/elements"))["branches"][0]["element"]
    load = f"asym_load:{json.loads(pgm_file())['data']['asym_load'][0]['id']}"
    for method, tail, body in [
        ("PUT", "", {"content": json.dumps(json.loads(pgm_file()), indent=3)}),
        ("PUT", "/bindings", {"json": {"bindings": [{"element": load, "series": series}]}}),
        ("PUT", "/schedule", {"json": {"every": "P1D"}}),
        ("DELETE", "/schedule", {}),
        ("PATCH", "/switch-states", {"json": {"states": [{"element": branch, "closed": False}]}}),
        ("DELETE", "/switch-states", {}),
    ]:
        for _ in range(2):
            assert admin.http.request(method, path + tail, **body).is_success, tail
    admin.http.delete(path)
    entries = trail(admin, name)
    assert [entry["action"] for entry in entries] == [
        *("network.created", "network.updated", "bindings.updated", "schedule.created", "schedule.deleted"),
        *("switch_states.updated", "switch_states.updated", "network.deleted"),
    ]
    assert entries[5]["old"] == entries[6]["new"] == {branch: {"closed": True, "reported": False}}
    assert entries[5]["new"] == {branch: {"closed": False, "reported": True}}
    assert entries[-1]["old"]["bindings"] == entries[2]["new"]


def test_rules_and_acknowledgements_are_recorded_without_secrets(admin, guarded, name):
    path = f"/v1/alert-rules/{name}"
    ok(admin.http.put(path, json={"series": [name]}), 201)
    alert = wait_for(lambda: ok(admin.http.get(f"/v1/alerts?subject={name}"))["items"])[0]["id"]
    for _ in range(2):
        ok(admin.http.post(f"/v1/alerts/{alert}/acknowledgement", json={"note": "Seen."}))
    assert told(admin, alert) == [("alert.acknowledged", "note", "state")]
    for token, letter in ("1A", "1A", "1B", "2B"):
        webhook = {"url": f"{guarded.url}/hush{token}?t=hush", "secret": "whsec_" + letter * 32}
        ok(admin.http.put(path, json={"series": [name], "webhook": webhook}))
    admin.http.delete(path)
    updates = [("webhook.secret", "webhook.url"), ("webhook.secret",), ("webhook.url",)]
    assert told(admin, name) == [("rule.created",), *(("rule.updated", *it) for it in updates), ("rule.deleted",)]
    masked = [it["webhook"] for entry in trail(admin, name)[2:] for it in (entry["old"], entry["new"]) if it]
    assert masked == [{"url": f"{guarded.url}/***", "secret": "***"}] * 5


def test_entries_stay_unless_an_age_is_set(admin, guarded):
    old, young = admin.series(), admin.series()
    with guarded.connected() as context:
        with context.database.transaction() as connection:
            aging = text("UPDATE audit_entries SET time = time - interval '4000 days' WHERE subject = :id")
            connection.execute(aging, {"id": old})
        delete_expired(context)
    assert trail(admin, old)
    with guarded.connected(keep_audit_days=3650) as context:
        delete_expired(context)
    assert (len(trail(admin, old)), len(trail(admin, young))) == (0, 1)
