import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.calls import START, hour, ok, problem, simulated_load


def test_put_creates_then_replaces(api, name):
    path = f"/v1/series/{name}"
    created = ok(api.http.put(path, json={"resolution": "PT60M", "tags": {"a": "1"}}), 201)
    assert (created["resolution"], created["first_time"]) == ("PT1H", None)
    ok(api.http.put(path, json={"resolution": "PT15M", "unit": "kW"}))
    stored = ok(api.http.get(path))
    assert (stored["resolution"], stored["unit"], stored["tags"]) == ("PT15M", "kW", {})


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"resolution": "PT7M"}, "resolution"),
        ({"resolution": "P1M"}, "resolution"),
        ({"timezon": "UTC"}, "timezon"),
        ({"timezone": "../etc/passwd"}, "timezone"),
        ({"limits": {"upper": 1, "lower": 2}}, "limits"),
        ({"nominal": "400"}, "nominal"),
        ({"tags": {"a": "nul\x00"}}, "tags.a"),
        ({"forecast": {"model": "oracle"}}, "forecast.model"),
        ({"forecast": {"model": "sarima", "options": {"estimater": "mle"}}}, "forecast.options.estimater"),
    ],
)
def test_a_bad_definition_names_its_field(api, name, fields, place):
    answer = api.http.put(f"/v1/series/{name}", json={"resolution": "PT1H", **fields})
    assert problem(answer, 422).startswith(f"{place}:")
    problem(api.http.get(f"/v1/series/{name}"), 404)


@pytest.mark.parametrize("change", [{"resolution": "PT15M"}, {"unit": "MW"}, {"unit": None}])
def test_stored_readings_cannot_be_given_another_meaning(api, change):
    series = api.series([1.0], unit="kW")
    answer = api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H", "unit": "kW", **change})
    assert "holds readings" in problem(answer, 409)


def test_list_filters_and_pages(api, name):
    tag = "'; DROP TABLE series; -- <b>"
    ids = sorted(api.series([1, 2], tags={name: tag}) for _ in range(3))
    query = {"tag": f"{name}={tag}", "limit": 2}
    first = ok(api.http.get("/v1/series", params=query))
    second = ok(api.http.get("/v1/series", params={**query, "cursor": first["next"]}))
    assert [item["id"] for item in first["items"] + second["items"]] == ids
    assert second["next"] is None
    assert (first["items"][0]["first_time"], first["items"][0]["last_time"]) == (START, hour(1))
    assert ok(api.http.get("/v1/series", params={"search": "%"}))["items"] == []


def test_a_deleted_series_leaves_nothing_for_its_namesake(api):
    series = api.series(simulated_load(3))
    api.write(series, [5.0], hour(72))
    forecast = api.forecast(series)
    assert api.http.delete(f"/v1/series/{series}").status_code == 204
    ok(api.http.put(f"/v1/series/{series}", json={"resolution": "PT1H"}), 201)
    assert api.read(series)["value"] == []
    assert "no published forecast" in problem(api.poll(series), 404)
    problem(api.http.get(f"/v1/forecasts/{forecast['id']}"), 404)


def test_every_kind_of_error_is_a_problem(api, name):
    problem(api.http.get("/v1/nothing"), 404)
    problem(api.http.patch("/v1/series"), 405)
    assert "series_id" in problem(api.http.get("/v1/series/-bad"), 422)
    assert "limt" in problem(api.http.get("/v1/series?limt=3"), 422)
    assert "horizon" in problem(api.http.post(f"/v1/series/{name}/forecasts?horizon=P2D"), 422)
    assert "not valid JSON" in problem(api.http.put(f"/v1/series/{name}", content="{"), 422)


def test_json_needs_no_content_type(api, name):
    as_curl_sends = {"Content-Type": "application/x-www-form-urlencoded"}
    ok(api.http.put(f"/v1/series/{name}", content='{"resolution": "PT1H"}', headers=as_curl_sends), 201)


def test_a_body_from_get_can_be_put_back_and_readings_leave_the_etag(api):
    rich = {"unit": "kW", "transformer": {"rated_kva": 400}, "limits": {"upper": 1e20}, "special_days": ["2025-05-05"]}
    part = api.series(**rich, timezone="Asia/Kolkata")
    for series in (part, api.series(sum_of=[{"series": part}])):
        path = f"/v1/series/{series}"
        etag = api.http.get(path).headers["ETag"]
        api.write(part, [1, 2], hour(0.5))
        read = api.http.get(path, headers={"If-None-Match": etag})
        put = api.http.put(path, json=ok(read), headers={"If-Match": etag})
        assert (ok(put), put.headers["ETag"], read.headers["ETag"]) == (ok(read), etag, etag)
    assert problem(api.http.put(f"/v1/series/{part}", json=ok(read)), 422).startswith("id:")


def test_a_stale_etag_changes_nothing(api, name):
    path, definition = f"/v1/series/{name}", {"resolution": "PT1H"}
    problem(api.http.put(path, json=definition, headers={"If-Match": "*"}), 412)
    stale = api.http.put(path, json=definition, headers={"If-None-Match": "*"}).headers["ETag"]
    problem(api.http.put(path, json=definition, headers={"If-None-Match": "*"}), 412)
    fresh = api.http.patch(path, json={"name": "new"}, headers={"If-Match": f'"other", {stale}'}).headers["ETag"]
    for method in ("PUT", "PATCH", "DELETE"):
        for etag in (stale, f"W/{fresh}", fresh.strip('"'), ""):
            problem(api.http.request(method, path, json=definition, headers={"If-Match": etag}), 412)
    problem(api.http.put("/v1/series", json=[{"id": name, **definition}], headers={"If-Match": stale}), 412)
    assert api.http.delete(path, headers={"If-Match": fresh}).status_code == 204
    problem(api.http.patch(path, json={}), 404)
    assert api.http.put(path, json=definition).headers["ETag"] != stale


def test_of_simultaneous_writers_one_wins_by_etag_and_all_patches_count(api):
    path = f"/v1/series/{api.series()}"
    etag = {"If-Match": api.http.get(path).headers["ETag"]}

    def rename(number):
        method = ("PUT", "PATCH")[number % 2]
        return api.http.request(method, path, json={"resolution": "PT1H", "name": str(number)}, headers=etag)

    with ThreadPoolExecutor(8) as pool:
        statuses = [answer.status_code for answer in pool.map(rename, range(8))]
        list(pool.map(lambda tag: ok(api.http.patch(path, json={"tags": {tag: "1"}})), "abcdefgh"))
    assert sorted(statuses) == [200] + [412] * 7
    stored = ok(api.http.get(path))
    assert (stored["name"], sorted(stored["tags"])) == (str(statuses.index(200)), list("abcdefgh"))


def test_a_patch_merges_and_is_checked_like_a_put(api):
    path = f"/v1/series/{api.series([1], unit='kW', limits={'upper': 9, 'lower': 1}, tags={'a': '1', 'b': '2'})}"
    patch = json.dumps({"limits": {"upper": 8}, "tags": {"a": None}})
    merged = ok(api.http.patch(path, content=patch, headers={"Content-Type": "application/merge-patch+json"}))
    assert (merged["limits"], merged["tags"], merged["unit"]) == ({"upper": 8, "lower": 1}, {"b": "2"}, "kW")
    problem(api.http.patch(path, json={"unit": "MW"}), 409)
    for bad, pointer in [
        ({"limits": {"upper": 0}}, "#/limits"),
        ({"limits": {"uper": None}}, "#/limits/uper"),
        ({"resolution": None}, "#/resolution"),
        ({"id": "renamed"}, "#/id"),
        ([{"op": "remove", "path": "/unit"}], "#"),
    ]:
        assert [fault["pointer"] for fault in ok(api.http.patch(path, json=bad), 422)["errors"]] == [pointer]
    assert ok(api.http.get(path)) == merged
