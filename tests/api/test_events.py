import asyncio
import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import pytest
from sqlalchemy import func, text, update

from app.api import streaming
from app.services.alerts import events
from app.store import publications, tables
from tests.api.apart import context_apart, running
from tests.api.calls import ok, problem
from tests.service import free_port, wait_for


@contextmanager
def listening(client, after=None, headers=None, **query):
    headers = (headers or {}) | ({} if after is None else {"Last-Event-ID": str(after)})
    with client.stream("GET", "/v1/events", params=query, headers=headers, timeout=60) as answer:
        assert answer.status_code == 200
        assert answer.headers["content-type"].startswith("text/event-stream")
        yield frames_in(answer.iter_lines())


def frames_in(lines):
    frame = {}
    for line in lines:
        if line:
            field, _, value = line.partition(": ")
            frame[field] = json.loads(value) if field == "data" else value
        else:
            yield frame
            frame = {}


def next_about(frames, name):
    for frame in frames:
        assert "" not in frame, "A heartbeat came before the event"
        if name in json.dumps(frame):
            return frame
    raise AssertionError("The stream ended")


def emit(context, *subjects):
    with context.database.transaction() as connection:
        for subject in subjects:
            events.emit(connection, "alert.raised", "rule", {"subject": subject}, deliver=False)


def is_live(client):
    with suppress(httpx.TransportError):
        return client.get("/health/live").is_success


@pytest.fixture
def apart(service):
    with context_apart(service) as context:
        yield context


def test_a_published_forecast_is_told_and_types_filter(api, context):
    series = api.live_series()
    with listening(api.http) as everything, listening(api.http, types="alert") as alerts:
        api.forecast(series, model="day_before", publish=True)
        emit(context, series)
        frame = next_about(everything, series)
        assert frame["event"] == frame["data"]["type"] == "forecast.published"
        assert frame["data"]["data"] == {"subjects": [series]}
        assert next_about(alerts, series)["event"] == "alert.raised"


def test_bad_requests_are_refused(api):
    assert "no event 'alarm'" in problem(api.http.get("/v1/events?types=alert,alarm"), 422)
    assert "no such field" in problem(api.http.get("/v1/events?type=alert"), 422)
    assert "Last-Event-ID" in problem(api.http.get("/v1/events", headers={"Last-Event-ID": "-1"}), 422)


def test_an_event_that_commits_late_is_not_skipped(api, context, name):
    with listening(api.http) as live:
        with context.database.transaction() as slow:
            events.emit(slow, "alert.raised", "rule", {"subject": f"{name}-slow"}, deliver=False)
            emit(context, f"{name}-quick")
            quick = next_about(live, name)
        late = next_about(live, name)
    assert [frame["data"]["data"]["subject"] for frame in (quick, late)] == [f"{name}-quick", f"{name}-slow"]
    with listening(api.http, after=quick["id"]) as resumed:
        assert next_about(resumed, name) == late


def test_a_listener_that_keeps_resuming_gets_each_event_of_many_writers_once(api, context, name):
    batches = [[f"{name}-{writer}-{count}" for count in range(150)] for writer in range(16)]  # more than is held
    with listening(api.http) as frames:
        after, seen = next(frames)["id"], []
    with ThreadPoolExecutor(4) as writers:
        writers.map(lambda batch: emit(context, *batch), batches)
        for count in (1, 99, 700, 1600):
            with listening(api.http, after) as frames:
                got = [next_about(frames, name) for _ in range(count)]
            after = got[-1]["id"]
            seen += [frame["data"]["data"]["subject"] for frame in got]
    assert sorted(seen) == sorted(subject for batch in batches for subject in batch)


def test_a_transaction_tells_once_of_what_it_really_published(apart):
    def offer(connection, version, owners):
        entries = [publications.Publication("state_forecast", owner, version, uuid.uuid4()) for owner in owners]
        publications.offer(connection, [(entry, b"{}") for entry in entries])

    for version, owners in (("2", "ab"), ("1", "abc"), ("1", "a")):
        with apart.database.transaction() as connection:
            offer(connection, version, owners)
    with apart.database.transaction() as connection:
        offer(connection, "3", "d")
        connection.rollback()
    told = [json.loads(event.body)["data"]["subjects"] for event in events.read_after(apart, 0).events]
    assert told == [["a", "b"], ["c"]]


def test_a_quiet_stream_has_heartbeats(apart, monkeypatch):
    monkeypatch.setattr(streaming, "HEARTBEAT_EVERY_S", 0)

    async def second_frame():
        frames = streaming.EventStreams(apart).frames(None, 7, events.TYPES, lambda: asyncio.sleep(0, True))
        return [await anext(frames) for _ in range(2)][1]

    assert asyncio.run(second_frame()) == b": heartbeat\nid: 7\n\n"


def test_gaps_are_told_and_a_stream_ends_with_its_key_or_its_server(apart, tmp_path):
    with apart.database.transaction() as connection:
        publications.offer(connection, [(publications.Publication("forecast", "a", "1", uuid.uuid4()), b"{}")])
    emit(apart, "kept")
    with apart.database.transaction() as connection:
        connection.execute(update(tables.events).values(created_at=func.now() - text("interval '2 hours'")))
    events.delete_expired_events(apart)
    port, log = free_port(), tmp_path / "log"
    with (
        running(apart, log, "api", "--port", str(port)) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=130) as client,
    ):
        wait_for(lambda: is_live(client))
        with listening(client, after=0) as frames:
            assert next_about(frames, "stream.gap")["data"]["data"]["types"] == ["forecast.published"]
            kept = next_about(frames, "kept")
        with listening(client, after=0, types="alert") as frames:
            assert next_about(frames, "event") == kept
        with listening(client, after=int(kept["id"]) + 1) as frames:
            assert next(frames)["event"] == "stream.gap"
            admin = ok(client.post("/v1/keys", json={"name": "admin", "scope": "admin"}), 201)
            assert not any("event" in frame for frame in frames)  # it ends, as the service is no longer open
        client.headers["Authorization"] = f"Bearer {admin['key']}"
        reader = ok(client.post("/v1/keys", json={"name": "reader", "scope": "read"}), 201)
        with (
            listening(client) as lasting,
            listening(client, headers={"Authorization": f"Bearer {reader['key']}"}) as revoked,
        ):
            assert client.delete(f"/v1/keys/{reader['id']}").status_code == 204
            emit(apart, "later")
            assert not any("event" in frame for frame in revoked)
            next_about(lasting, "later")
            server.terminate()
            list(lasting)  # raises if the answer is cut off
        server.wait(60)
    assert '"level": "error"' not in log.read_text()
