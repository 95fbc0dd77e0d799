import json

import pytest

from tests.api.calls import START, ok, simulated_load


def test_head_has_the_headers_of_get_and_no_body(api):
    series = api.series(simulated_load(3))
    api.forecast(series)
    own = [f"/v1/series/{series}{tail}" for tail in ("", "/forecast", "/forecast?format=csv", "/readings")]
    for path in [*own, "/", "/docs", "/ping", "/health/live", "/dashboard/main.js", "/v1/series/absent"]:
        head, get = api.http.head(path), api.http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        for name in ("content-type", "content-length", "etag"):
            assert head.headers.get(name) == get.headers.get(name), path
    assert api.http.head(own[1], headers={"If-None-Match": api.poll(series).headers["ETag"]}).status_code == 304
    assert api.http.head("/v1/events").headers["content-type"].startswith("text/event-stream")
    assert api.http.head("/v1/readings", timeout=30).status_code == 405  # on the connection that the stream has freed


@pytest.mark.parametrize(
    ("call", "body", "places"),
    [
        ("PUT /v1/series/x", {"nominal": "4", "tags": {"a/b~": 1}}, ["#/resolution", "#/nominal", "#/tags/a~1b~0"]),
        ("PUT /v1/series/x", {"resolution": "PT1H", "sum_of": [{"series": "absent"}]}, ["#/sum_of/0/series"]),
        ("PUT /v1/series/x", {"resolution": "PT1H", "tags": {"\ud800": 1}}, None),
        ("PUT /v1/series/x", "{", ["#"]),
        ("PATCH /v1/series/x", '{"a":' * 600 + "1" + "}" * 600, None),
        ("PUT /v1/series", {"series": [{"id": "x", "resolution": "PT1H"}, {"id": "y"}]}, ["#/series/1/resolution"]),
        ("POST /v1/series/x/readings", {"start": START, "values": [1, "two"]}, ["#/values/1"]),
        ("POST /v1/networks/x/state-forecasts", {"contingencies": 5}, ["#/contingencies"] * 2),
        ("GET /v1/series?limit=0&limt=1", None, ["parameter limit", "parameter limt"]),
        ("GET /v1/series/-x", None, ["parameter series_id"]),
    ],
    ids=lambda value: str(value)[:30].encode(errors="replace").decode(),
)
def test_a_validation_problem_points_at_each_fault(api, call, body, places):
    content = body if isinstance(body, str | None) else json.dumps(body)
    errors = ok(api.http.request(*call.split(), content=content), 422)["errors"]
    assert all(len(fault) == 2 and fault["detail"] for fault in errors)
    assert places in (None, [fault.get("pointer") or f"parameter {fault['parameter']}" for fault in errors])


def test_a_validation_problem_names_a_header(api):
    for method, path, header in [("POST", "/v1/readings", "Idempotency-Key"), ("GET", "/v1/events", "Last-Event-ID")]:
        assert ok(api.http.request(method, path, headers={header: "x" * 300}), 422)["errors"][0]["header"] == header


def test_an_id_with_a_slash_reaches_no_other_resource(api):
    series = api.series([1, 2, 3])
    span = {"start": "2025-01-01T00:00:00Z", "end": "2025-01-02T00:00:00Z"}
    answer = api.http.delete(f"/v1/series/{series}%2Freadings", params=span)
    assert (answer.status_code, answer.json()["code"]) == (422, "invalid_input")
    assert api.read(series)["value"] == [1, 2, 3]
