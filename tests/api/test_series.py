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
