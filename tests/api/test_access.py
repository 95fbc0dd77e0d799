import csv
import re
import socket
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import httpx
import pytest
from sqlalchemy import text

from app.api.auth import require_safe_bind
from app.api.tables import to_csv
from app.core.errors import SetupError
from tests.api.calls import START, WAIT, Api, hour, hour_from_now, ok, problem, simulated_load
from tests.service import FEEDERCAST, clean_environment, wait_for

WITHOUT_A_KEY = {"/health/live", "/health/ready", "/ping"}
INGESTS = {"/v1/readings", "/v1/series/{series_id}/readings", "/v1/weather/{station_id}/readings", "/api/v2/write"}


def bearer(key):
    return {"Authorization": f"Bearer {key['key']}"}


def new_key(guarded, **fields):
    return ok(guarded.client.post("/v1/keys", json={"name": "test", **fields}), 201)


def test_no_route_is_open_and_no_scope_reaches_too_far(guarded):
    read, ingest, write = (bearer(new_key(guarded, scope=scope)) for scope in ("read", "ingest", "write"))
    with httpx.Client(base_url=guarded.url, trust_env=False, timeout=130) as stranger:
        paths = ok(stranger.get("/openapi.json"))["paths"]
        assert paths.keys() > WITHOUT_A_KEY
        for path, methods in paths.items():
            for method in methods:
                url = re.sub(r"\{.*?\}", "absent", path)
                keys = [{}, {"Authorization": "Bearer wrong"}, read, ingest, write]
                refused = []
                for key in keys:
                    with stranger.stream(method, url, headers=key) as answer:  # the stream of events never ends
                        refused.append(answer.status_code)
                refused = [status if status in (401, 403) else None for status in refused]
                is_admin = path.startswith(("/v1/keys", "/v1/audit"))
                allowed = [method == "get" and not is_admin, method == "post" and path in INGESTS, not is_admin]
                expected = [401, 401, *(None if is_allowed else 403 for is_allowed in allowed)]
                assert refused == ([None] * 5 if path in WITHOUT_A_KEY else expected), f"{method} {path}"
        assert [stranger.get(path).status_code for path in ("/", "/docs", "/other")] == [200, 200, 401]


def test_a_cached_poll_needs_a_key_too(guarded):
    api = Api(guarded.client)
    series = api.series(simulated_load(3))
    api.forecast(series)
    problem(api.poll(series, headers={"Authorization": ""}), 401)


def test_a_key_is_stored_hashed_is_limited_and_can_be_revoked(guarded):
    key = new_key(guarded, requests_per_minute=3)
    answers = [guarded.client.get("/v1/models", headers=bearer(key)) for _ in range(4)]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert 30 <= int(answers[-1].headers["Retry-After"]) <= 60
    secret = key["key"].split("_", 2)[2]
    with guarded.connected() as context, context.database.transaction() as connection:
        assert secret not in str(connection.execute(text("SELECT * FROM api_keys")).all())
    assert secret not in guarded.client.get("/v1/keys").text
    assert guarded.client.delete(f"/v1/keys/{key['id']}").status_code == 204
    problem(guarded.client.get("/v1/models", headers=bearer(key)), 401)


def test_keys_from_the_command_line(guarded):
    def keys(*words):
        command = [*FEEDERCAST, "keys", *words, "--data-dir", guarded.data_dir]
        return subprocess.run(command, env=clean_environment(), capture_output=True, text=True, check=True).stdout

    key = {"key": keys("create", "[red]dms", "--scope", "write", "--expires-at", "2099-01-02T00:00:00Z").strip()}
    assert guarded.client.get("/v1/models", headers=bearer(key)).status_code == 200
    assert re.search(r"\[red\]dms +write .* 2099-01-02", keys("list"))
    keys("revoke", key["key"].split("_")[1])
    wait_for(lambda: guarded.client.get("/v1/models", headers=bearer(key)).status_code == 401, 5)
    entries = ok(guarded.client.get("/v1/audit", params={"subject": key["key"].split("_")[1]}))["items"]
    told = [(it["action"], it["key"]["id"], it["address"]) for it in entries]
    assert told == [("key.revoked", "cli", None), ("key.created", "cli", None)]


def test_an_expired_key_is_refused(guarded):
    assert "has passed" in problem(guarded.client.post("/v1/keys", json={"name": "old", "expires_at": START}), 422)
    key = new_key(guarded, expires_at=hour_from_now(2))
    assert key["expires_at"] == hour_from_now(2)
    ok(guarded.client.get("/v1/models", headers=bearer(key)))
    with guarded.connected() as context, context.database.transaction() as connection:
        aging = text("UPDATE api_keys SET expires_at = :now WHERE id = :id")
        connection.execute(aging, {"now": datetime.now(UTC), "id": key["id"]})
    wait_for(lambda: guarded.client.get("/v1/models", headers=bearer(key)).status_code == 401, 10)


def test_an_ingest_key_sends_readings_and_weather_and_defines_nothing(guarded, name):
    api, meter = Api(guarded.client), bearer(new_key(guarded, scope="ingest"))
    series, unitless = api.series(unit="kW"), api.series()

    def post(path, **body):
        return api.http.post(path, headers=meter, **body)

    def file(column):
        return f"time,{column}\n{hour(1)},2\n{hour(2)},3\n"

    ok(post(f"/v1/series/{series}/readings", json={"start": START, "values": [1]}))
    ok(post("/v1/readings", content=file(series)))
    assert post("/api/v2/write?precision=s", content=f"load,series={series} value=4 1735700400").status_code == 204
    assert api.read(series)["value"] == [1, 2, 3, 4]
    weather = {"start": START, "resolution": "PT1H", "values": {"temperature_c": [1]}}
    ok(post(f"/v1/weather/{name}/readings", json=weather))

    assert f"create the series '{name}'" in problem(post("/v1/readings", content=file(name)), 403)
    padding = " " * 2**21  # a body this large is read in another process
    assert "create the series" in problem(post("/v1/readings", content=file(name) + padding), 403)
    faulty = ok(post("/v1/readings", content='{"readings": [5]}' + padding), 422)
    assert faulty["errors"][0]["pointer"] == "#/readings/0"
    problem(api.http.get(f"/v1/series/{name}"), 404)
    assert "the unit kW" in problem(post(f"/v1/series/{unitless}/readings", content=file("kW")), 403)
    assert (ok(api.http.get(f"/v1/series/{unitless}"))["unit"], api.read(unitless)["value"]) == (None, [])


def test_no_secret_reaches_the_log(guarded):
    stored, first = new_key(guarded)["key"], guarded.env["FEEDERCAST_API_KEY"]
    for secret in (stored, first, "postgresql://me:hunter2@db"):
        guarded.client.get(f"/v1/series/{secret}?key={secret}", headers={"Authorization": f"Bearer {secret}"})
    wait_for(lambda: "postgresql://***@db" in guarded.log, 5)
    assert not any(secret in guarded.log for secret in (stored, first, "hunter2"))


def test_without_a_key_it_binds_only_to_loopback(context):
    require_safe_bind("::1", context)
    with pytest.raises(SetupError, match="will not listen"):
        require_safe_bind("0.0.0.0", context)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://foreign.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example", "Origin": "http://127.0.0.1.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_foreign_page_can_neither_read_nor_write_an_open_service(api, service, headers):
    series = api.series()
    problem(api.http.get("/v1/series", headers=headers), 403)
    problem(api.http.post(f"/v1/series/{series}/readings", json={"start": START, "values": [1]}, headers=headers), 403)
    assert ok(api.http.get(f"/v1/series/{series}", headers={"Origin": service.url}))["last_time"] is None


@pytest.mark.parametrize(("origin", "allowed"), [("https://grafana.example", True), ("https://other.example", False)])
def test_cors_is_for_the_listed_origins(guarded, origin, allowed):
    asking = {"Origin": origin, "Access-Control-Request-Method": "GET", "Authorization": ""}
    for answer in (
        guarded.client.options("/v1/fleet", headers=asking),
        guarded.client.get("/v1/fleet", headers=asking),
    ):
        assert answer.headers.get("access-control-allow-origin") == (origin if allowed else None)


def test_a_retry_gets_the_first_answer_and_another_body_is_refused(api):
    path, key = f"/v1/series/{api.series(simulated_load(3))}/forecasts", {"Idempotency-Key": str(uuid.uuid4())}
    problem(api.http.post(path, json={"horizon": "soon"}, headers=key), 422)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: api.http.post(path, json={}, headers=key), range(6)))
    (job_id,) = {ok(answer, 202)["id"] for answer in answers}
    assert ok(api.http.post(path, json={}, headers=key | WAIT))["id"] == job_id
    replay = api.http.post(path, json={}, headers=key)
    assert replay.headers["Idempotent-Replayed"] == "true"
    assert replay.content in [answer.content for answer in answers]
    assert "another request" in problem(api.http.post(path, json={"refit": True}, headers=key), 422)
    assert len(ok(api.http.get(path))["items"]) == 1


def test_a_key_does_not_reach_a_pipelined_request(api, service):
    """The server starts the second request from within the context of the first."""
    first, second = (api.series(simulated_load(3)) for _ in range(2))
    request = "POST /v1/series/{}/diagnostics HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 0\r\n{}\r\n\r\n"
    both = request.format(first, f"Idempotency-Key: {uuid.uuid4()}") + request.format(second, "Connection: close")
    with socket.create_connection(("127.0.0.1", service.port), timeout=60) as connection:
        connection.sendall(both.encode())
        answers = b"".join(iter(lambda: connection.recv(65_536), b"")).decode()
    assert re.findall(r'"subject":"(\w+)"', answers) == [first, second]


def test_a_retried_upload_does_not_undo_a_later_correction(api):
    series, key = api.series(), {"Idempotency-Key": str(uuid.uuid4())}
    upload = {"files": {"file": f"time,value\n{START},1\n".encode()}, "headers": key}
    first = ok(api.http.post(f"/v1/series/{series}/readings", **upload))
    api.write(series, [2])
    assert ok(api.http.post(f"/v1/series/{series}/readings", **upload)) == first
    assert api.read(series)["value"] == [2]


@pytest.mark.parametrize(
    ("route", "request_", "limit"),
    [
        ("forecasts", {"horizon": "P15D"}, "P14D"),
        ("forecasts", {"history": "P1831D"}, "P1830D"),
        ("backtests", {"start": "2020-01-01T00:00:00Z", "every": "PT1H"}, "10,000"),
    ],
)
def test_limits_are_named(api, route, request_, limit):
    assert limit in problem(api.compute(f"/v1/series/{api.series([1])}/{route}", **request_), 422)


def test_a_batch_has_a_limit(api):
    assert "20000" in problem(api.compute("/v1/forecast-batches", series=[f"s{n}" for n in range(20_001)]), 422)


def test_csv_starts_no_formula_but_keeps_negative_numbers():
    rows = list(csv.reader(to_csv({"=a": ["@x", " +1", "kW", -1.5]}).splitlines()))
    assert rows == [["'=a"], ["'@x"], ["' +1"], ["kW"], ["-1.5"]]
