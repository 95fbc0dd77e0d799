import json

from prometheus_client.parser import text_string_to_metric_families

from tests.api.calls import WAIT, ok, simulated_load
from tests.service import wait_for, workers_held_up


def measured(api, name, **labels):
    samples = [
        sample for family in text_string_to_metric_families(api.http.get("/metrics").text) for sample in family.samples
    ]
    return sum(
        each.value for each in samples if each.name == f"feedercast_{name}" and labels.items() <= each.labels.items()
    )


def test_the_api_reports_what_the_workers_counted(api):
    poll = {"route": "/v1/series/{series_id}/forecast", "status": "200"}
    watched = [("fallbacks_total", {"wanted": "auto"}), ("fit_duration_seconds_count", {})]
    before = [measured(api, name, **labels) for name, labels in watched]
    polls = measured(api, "request_duration_seconds_count", **poll)
    series = api.series(simulated_load(2))
    api.forecast(series)
    ok(api.poll(series))
    ok(api.poll(series, params={"format": "rows"}))
    assert measured(api, "request_duration_seconds_bucket", le="+Inf", **poll) == polls + 2
    for (name, labels), earlier in zip(watched, before, strict=True):
        wait_for(lambda name=name, labels=labels, earlier=earlier: measured(api, name, **labels) > earlier, what=name)
    assert measured(api, "up") == 9


def test_queue_and_forecast_ages_grow(api, service):
    series = api.live_series(forecast={"every": "PT1H"})
    wait_for(lambda: measured(api, "forecast_age_seconds") > 0 and api.poll(series).is_success)
    with workers_held_up(service.database_url):
        jobs = [ok(api.http.post(f"/v1/series/{series}/forecasts"), 202) for _ in range(2)]
        wait_for(lambda: measured(api, "queue_age_seconds", queue="interactive") > 0.3)
        assert measured(api, "queue_jobs", queue="interactive") == 1
    api.job_reaching(jobs[1]["id"], "succeeded")


def test_a_request_id_follows_its_job_into_the_workers_log(api, service, name):
    answer = api.http.post(
        f"/v1/series/{api.series(simulated_load(3))}/forecasts", headers=WAIT | {"X-Request-ID": name}
    )
    assert answer.headers["X-Request-ID"] == api.job(answer.json()["id"])["request_id"] == name
    wait_for(lambda: service.log.count(name) == 2)
    events = {
        event["message"]: event
        for event in map(json.loads, filter(lambda line: name in line, service.log.splitlines()))
    }
    assert (events["Job ended"]["job_id"], events["Request answered"]["status"]) == (answer.json()["id"], 200)


def test_a_callers_text_cannot_forge_a_log_line(api, service, name):
    answer = api.http.get(f"/v1/{name}%0Aforged", headers={"X-Request-ID": 'a" b'})
    assert answer.headers["X-Request-ID"].isalnum()
    wait_for(lambda: f"{name}\\nforged" in service.log)
