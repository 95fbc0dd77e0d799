from uuid import UUID, uuid4

from app.store import jobs as job_store
from tests.api.calls import ok, problem, simulated_load
from tests.service import workers_held_up


def test_without_waiting_the_answer_is_a_job_to_follow(api):
    answer = api.http.post(f"/v1/series/{api.series(simulated_load(3))}/forecasts")
    job = ok(answer, 202)
    assert (answer.headers["Location"], answer.headers["Retry-After"]) == (f"/v1/jobs/{job['id']}", "1")
    done = api.job_reaching(job["id"], "succeeded")
    assert (done["kind"], done["progress"], done["error"]) == ("forecast", 1, None)
    assert len(ok(api.http.get(done["result_url"]))["mean"]) == 24
    assert job["id"] in [item["id"] for item in ok(api.http.get("/v1/jobs?status=succeeded"))["items"]]
    assert "succeeded already" in problem(api.http.delete(f"/v1/jobs/{job['id']}"), 409)


def test_a_failed_job_keeps_its_problem(api):
    job = ok(api.http.post(f"/v1/series/{api.series([1.0])}/forecasts", json={"model": "sarima"}), 202)
    assert api.job_reaching(job["id"], "failed")["error"]["code"] == "not_enough_history"
    problem(api.http.get(f"/v1/jobs/{job['id']}/result"), 409)


def test_cancelled_jobs_store_nothing_whether_running_or_queued(api, service):
    series = api.series(simulated_load(3))
    path = f"/v1/series/{series}/forecasts"
    with workers_held_up(service.database_url):
        running = ok(api.http.post(path, headers={"Prefer": "respond-async, wait=1"}), 202)
        queued = ok(api.http.post(path), 202)
        assert (running["status"], queued["status"]) == ("running", "queued")
        for job in (queued, running):
            assert ok(api.http.delete(f"/v1/jobs/{job['id']}"))["status"] == "cancelled"
    later = api.forecast(series, publish=False)
    assert [item["id"] for item in ok(api.http.get(path))["items"]] == [later["id"]]
    problem(api.poll(series), 404)


def test_a_job_delivered_twice_runs_once(api, context):
    series = api.series(simulated_load(3))
    job_id = api.forecast(series)["id"]
    context.queue.send([UUID(job_id)], "interactive")
    api.forecast(series)
    assert api.job(job_id)["attempts"] == 1


def test_a_job_whose_message_was_lost_is_sent_again(api, context):
    series = api.series(simulated_load(3))
    with context.database.transaction() as connection:
        job = job_store.create(connection, id=uuid4(), kind="forecast", queue="interactive", subject=series, request={})
    api.job_reaching(job.id, "succeeded")
    assert ok(api.poll(series))["id"] == str(job.id)
