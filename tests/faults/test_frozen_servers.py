"""A frozen server holds nobody up, and misleads nobody when it thaws. `benchmarks/soak.py` has the times."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest
from sqlalchemy import text

from app.core.errors import UnavailableError
from app.services.access.keys import Caller
from app.services.access.limiting import Limiter
from app.services.common import publishing
from app.store import publications as publication_store
from app.store.publications import Publication
from tests.api.calls import Api, hour, ok, problem, simulated_load
from tests.faults.freezing import frozen
from tests.service import Service, wait_for


@pytest.fixture(scope="module")
def service():
    # Sweeps resend jobs. The test of the cache stops the scheduler, so that its reconciliation cannot help.
    with Service(env={"FEEDERCAST_SWEEP_EVERY_S": "0.3"}) as running:
        yield running


@pytest.fixture
def api(service):
    service.wait_until_ready()
    return Api(service.client)


@pytest.fixture
def context(service):
    with service.connected() as connected:
        yield connected


def wait_until_polled_from_redis(api, context, series):
    def is_marked():
        context.redis.client.hset(f"feedercast:published:forecast:{series}", "body", b'{"id": "cached"}')
        return ok(api.poll(series))["id"] == "cached"

    wait_for(is_marked)


def test_valkey_frozen(api, service, context):
    series, other = api.series(simulated_load(4)), api.series(simulated_load(4))
    old, new = api.forecast(series), api.forecast(series, publish=False)
    wait_until_polled_from_redis(api, context, series)
    with frozen(service.pid("scheduler")):
        with frozen(service.pid("valkey")), ThreadPoolExecutor(30) as pool:
            sent = [pool.submit(api.http.post, f"/v1/series/{other}/forecasts") for _ in range(12)]
            assert ok(api.poll(series)) == old
            assert "Redis" in problem(api.http.get("/health/ready"), 503)
            job_ids = [ok(each.result(), 202)["id"] for each in sent]
            with context.database.transaction() as connection:  # as a worker whose announcement is lost
                version = publication_store.find_version(connection, publishing.FORECAST, series)
                replacing = Publication(publishing.FORECAST, series, f"{version}1", new["id"])
                connection.execute(
                    text("UPDATE publications SET version = :version, result_id = :result_id WHERE owner = :owner"),
                    replacing._asdict(),
                )

        def is_refilled():
            assert ok(api.poll(series))["id"] == new["id"]
            return context.cache.versions()[publishing.FORECAST, series] == replacing.version

        wait_for(is_refilled)
        wait_until_polled_from_redis(api, context, series)
    assert {api.job_reaching(job_id, "succeeded", "failed")["status"] for job_id in job_ids} == {"succeeded"}


def test_the_cache_is_not_trusted_while_an_unannounced_write_may_yet_commit(context, name, monkeypatch):
    monkeypatch.setattr(publishing, "WAIT_FOR_WRITES_S", 0.1)
    with context.database.transaction() as connection:
        publication_store.offer(connection, [(Publication(publishing.PICKUP, name, "1", uuid4()), b"{}")])
        assert not publishing.reconcile(context)
    assert wait_for(lambda: publishing.reconcile(context))
    assert context.cache.versions()[publishing.PICKUP, name] == "1"  # so that no slow poll can put back an older one


def test_postgres_frozen(api, service, context):
    series = api.series(simulated_load(4))
    api.forecast(series)
    wait_until_polled_from_redis(api, context, series)
    path, tick = f"/v1/series/{series}/readings", {"start": hour(96), "values": [1]}
    transaction = context.database.transaction()
    transaction.__enter__().execute(text("CREATE TABLE half_done ()"))
    with frozen(service.pid("postgres")), ThreadPoolExecutor(60) as pool:
        commit = pool.submit(transaction.__exit__, None, None, None)
        # More than the API has threads.
        requests = [pool.submit(api.http.post, path, json=tick) for _ in range(50)]
        requests.append(pool.submit(api.http.get, "/health/ready"))
        for _ in range(10):
            assert ok(api.poll(series))["id"] == "cached"
            assert ok(api.http.get("/v1/published-forecasts", params={"series": series}))["items"] == [{"id": "cached"}]
        for request in requests:
            assert "database" in problem(request.result(), 503)
        assert isinstance(commit.exception(), UnavailableError)
    service.wait_until_ready()
    ok(api.http.post(path, json=tick))
    assert api.forecast(series)["origin"] == hour(97)


def test_a_long_statement_on_a_healthy_postgres_is_not_cut_off(context, monkeypatch):
    monkeypatch.setattr("app.store.watchdog.SUSPECT_AFTER_S", 0)
    monkeypatch.setattr("app.store.watchdog.SILENT_AFTER_TICKS", 5)
    with context.database.transaction() as connection:
        assert connection.scalar(text("SELECT 1 FROM pg_sleep(2)")) == 1


def test_processes_share_a_rate_limit(service, context, name):
    async def count_admitted(limiters, caller, requests):
        admitted = sum([not await limiter.wait_s(caller) for _ in range(requests) for limiter in limiters])
        await context.redis.async_pool.disconnect()
        return admitted

    async def check():
        limiters = [Limiter(context), Limiter(context)]
        assert await count_admitted(limiters, Caller(name, "dms", "read", requests_per_minute=5), 5) == 5
        assert (
            5_000
            <= await count_admitted(limiters, Caller(f"{name}.fast", "dms", "read", requests_per_minute=5_000), 5_000)
            <= 5_010
        )
        with frozen(service.pid("valkey")):
            assert await count_admitted(limiters, Caller(f"{name}.apart", "dms", "read", requests_per_minute=3), 5) == 6

    asyncio.run(check())
