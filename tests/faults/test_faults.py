"""No answered write is lost, and every accepted job reaches one final state and stores one result."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

from app.services.common import publishing
from app.services.upkeep import chores
from app.store import publications as publication_store
from tests.api.calls import START, Api, hour, ok, problem, simulated_load
from tests.service import Service, wait_for, workers_held_up

SETTINGS = {"JOB_LEASE_S": 2.5, "SWEEP_EVERY_S": 0.3, "JOB_TIME_LIMIT_S": 9, "MAX_QUEUED_JOBS": 4, "FOLD_EVERY_S": 0.2}


@pytest.fixture(scope="module")
def service():
    with Service(env={f"FEEDERCAST_{name}": str(value) for name, value in SETTINGS.items()}) as running:
        yield running


@pytest.fixture
def api(service):
    service.wait_until_ready()
    return Api(service.client)


def start_job(api, series, **request):
    return ok(api.http.post(f"/v1/series/{series}/forecasts", json=request), 202)["id"]


def assert_one_result_each(api, series, job_ids):
    for job_id in job_ids:
        assert api.job_reaching(job_id, "succeeded", "failed")["status"] == "succeeded"
    assert sorted(item["id"] for item in ok(api.http.get(f"/v1/series/{series}/forecasts"))["items"]) == sorted(job_ids)


def kill_the_process_that_runs_jobs(service):
    for worker in psutil.Process(service.pid("worker-interactive")).children():
        for child in worker.children():
            child.kill()


@contextmanager
def down(service, role):
    """Killed, and kept from coming back by pausing the supervisor."""
    service.process.send_signal(signal.SIGSTOP)
    try:
        process = psutil.Process(service.pid(role))
        for victim in [process, *process.children()]:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        yield
    finally:
        service.process.send_signal(signal.SIGCONT)


@contextmanager
def steady_writer(api):
    """Writes one reading after another through the block, and then checks that the answered ones are all there."""
    series, answered, stopping = api.series(), {}, threading.Event()

    def write():
        for count in range(10**6):
            with suppress(httpx.TransportError):
                answer = api.http.post(f"/v1/series/{series}/readings", json={"start": hour(count), "values": [count]})
                assert answer.status_code in (200, 503), answer.text
                if answer.is_success:
                    answered[hour(count)] = count
            if stopping.wait(0.02):
                return

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(write)
        try:
            wait_for(lambda: len(answered) > 3)
            yield
            before = len(answered)
            wait_for(lambda: writer.done() or len(answered) > before + 3)
        finally:
            stopping.set()
        writer.result()
    stored = api.read(series)
    assert answered.items() <= dict(zip(stored["time"], stored["value"], strict=True)).items()


def test_a_worker_killed_in_mid_fit(api, service):
    series = api.series(simulated_load(365))
    job_id = start_job(api, series)
    api.job_reaching(job_id, "running")
    kill_the_process_that_runs_jobs(service)
    assert_one_result_each(api, series, [job_id])
    assert api.job(job_id)["attempts"] == 2


def test_the_worker_of_one_queue_is_replaced_while_the_others_go_on(api, service):
    series, role = api.series(simulated_load(4)), psutil.Process(service.pid("worker-interactive"))
    with workers_held_up(service.database_url):
        api.job_reaching(job_id := start_job(api, series), "running")
        (analysis,) = (worker for worker in role.children() if worker.nice() > role.nice())
        analysis.kill()
        ok(api.compute(f"/v1/series/{series}/diagnostics"))
    assert api.job_reaching(job_id, "succeeded")["attempts"] == 1


@pytest.mark.parametrize("role", ["worker-interactive", "api", "postgres", "valkey", "everything"])
def test_kill_9_with_writes_and_jobs_under_way(api, service, role):
    series = api.series(simulated_load(4))
    with steady_writer(api):
        with workers_held_up(service.database_url):
            job_ids = [start_job(api, series) for _ in range(3)]
            api.job_reaching(job_ids[0], "running")
            if role == "everything":
                family = psutil.Process(service.process.pid).children(recursive=True)
                service.kill()
                for process in family:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
            else:
                os.kill(pid := service.pid(role), signal.SIGKILL)
        if role == "everything":
            service.start()
        else:
            wait_for(lambda: service.pid(role) not in (None, pid))
        service.wait_until_ready()
    assert_one_result_each(api, series, job_ids)


def test_redis_emptied(api, service):
    series = api.series(simulated_load(4))
    published = api.forecast(series)
    with service.connected() as context, workers_held_up(service.database_url):
        job_ids = [start_job(api, series) for _ in range(3)]
        context.redis.client.flushall()
        assert ok(api.poll(series)) == published
    assert_one_result_each(api, series, [published["id"], *job_ids])


def test_redis_down(api, service):
    series = api.series(simulated_load(4))
    published = api.forecast(series)
    with down(service, "valkey"):
        assert api.write(series, [100.0], hour(96))["accepted"] == 1
        assert ok(api.poll(series)) == published
        job_id = start_job(api, series)
        assert "Redis" in problem(api.http.get("/health/ready"), 503)
    assert_one_result_each(api, series, [published["id"], job_id])
    assert ok(api.poll(series))["id"] == job_id


def test_postgres_down_gives_503_and_polls_go_on(api, service):
    series = api.series(simulated_load(4))
    published = api.forecast(series)
    wait_for(lambda: ok(api.poll(series)) == published)
    with down(service, "postgres"):
        answer = api.http.post(f"/v1/series/{series}/readings", json={"start": START, "values": [1]})
        assert "database" in problem(answer, 503)
        assert int(answer.headers["Retry-After"]) > 0
        assert ok(api.poll(series)) == published
        assert ok(api.http.get("/v1/published-forecasts", params={"series": series}))["items"] == [published]
        assert 'feedercast_up{part="database"} 0.0' in api.http.get("/metrics").text


def test_a_job_that_always_kills_its_worker_fails_and_others_go_on(api, service):
    series = api.series(simulated_load(4))
    with workers_held_up(service.database_url):
        job_id = start_job(api, series)
        for attempt in (1, 2, 3):
            wait_for(lambda attempt=attempt: api.job(job_id)["attempts"] == attempt)
            kill_the_process_that_runs_jobs(service)
        job = api.job_reaching(job_id, "failed")
    assert (job["error"]["code"], job["attempts"]) == ("worker_lost", 3)
    assert_one_result_each(api, series, [start_job(api, series)])


def test_a_job_past_its_time_limit_fails_and_frees_its_worker(api, service):
    series = api.series(simulated_load(4))
    with workers_held_up(service.database_url):
        job = api.job_reaching(start_job(api, series), "failed")
        assert (job["error"]["code"], job["attempts"]) == ("time_limit", 1)
        api.job_reaching(following := start_job(api, series), "running")
    assert_one_result_each(api, series, [following])


def test_a_full_queue_gives_429(api, service):
    series = api.series(simulated_load(4))
    with workers_held_up(service.database_url):
        api.job_reaching(first := start_job(api, series), "running")
        job_ids = [start_job(api, series) for _ in range(SETTINGS["MAX_QUEUED_JOBS"])]
        answer = api.http.post(f"/v1/series/{series}/forecasts")
        assert "queue" in problem(answer, 429)
        assert int(answer.headers["Retry-After"]) > 0
    assert_one_result_each(api, series, [first, *job_ids])


def test_writers_the_fold_and_readers_on_one_day(api, service):
    series = api.series(resolution="PT1M")
    blocks = [(first, 15 if first % 45 else 1) for first in range(0, 1440, 15)]
    answered = set()

    def write(block):
        first, count = block
        api.write(series, range(first, first + count), hour(first / 60 + 1e-9))
        answered.update(range(first, first + count))

    def read(_):
        expected = set(answered)
        assert expected <= set(api.read(series)["value"])

    with service.connected() as context, ThreadPoolExecutor(8) as pool:
        tasks = (write, read, lambda _: chores.fold_readings(context))
        for future in [pool.submit(task, block) for block in blocks for task in tasks]:
            future.result()
    assert api.read(series)["value"] == sorted(answered)


def test_an_older_forecast_never_replaces_a_newer_one_in_the_cache(api, service):
    series = api.series(simulated_load(4))
    api.forecast(series)
    with service.connected() as context:
        with context.database.transaction() as connection:
            ((older, _),) = publication_store.find_with_content(connection, publishing.FORECAST, [series])
        newer = api.forecast(series)
        context.cache.put([(older, b"{}")])  # as a slow worker or a slow poll would
    api.forecast(series, origin=hour(90), publish=True)
    assert ok(api.poll(series)) == newer
