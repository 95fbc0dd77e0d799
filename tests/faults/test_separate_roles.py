"""Each role as a process of its own, with two workers, on Debian's Postgres and Redis over TCP."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import psycopg
import pytest
import redis

from app.core.settings import Settings
from app.services.common.context import Context
from tests.api.calls import Api, ok, simulated_load
from tests.prerequisites import lacking
from tests.service import FEEDERCAST, clean_environment, free_port, is_ready, wait_for, workers_held_up


def run_until_the_end(stack, command, stop=signal.SIGTERM, **options):
    process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.send_signal, stop)
    return process


def answers(connect):
    try:
        connect()
    except (psycopg.OperationalError, redis.ConnectionError):
        return False
    return True


@pytest.fixture
def system_servers():
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not programs or not shutil.which("redis-server"):
        lacking("Debian's packages postgresql and redis-server")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        options = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            options["user"] = pwd.getpwnam("nobody").pw_uid
            os.chown(folder, options["user"], -1)
        subprocess.run([programs[-1], "-D", "db", "-U", "feedercast", "-A", "trust", "-N"], check=True, **options)
        database_port, redis_port = str(free_port()), str(free_port())
        postgres = [programs[-1].with_name("postgres"), "-D", "db", "-h", "127.0.0.1", "-p", database_port, "-k", ""]
        run_until_the_end(stack, postgres, signal.SIGINT, **options)
        run_until_the_end(stack, ["redis-server", "--bind", "127.0.0.1", "--port", redis_port, "--save", ""], **options)
        urls = f"postgresql://feedercast@127.0.0.1:{database_port}/postgres", f"redis://127.0.0.1:{redis_port}/0"
        wait_for(lambda: answers(lambda: psycopg.connect(urls[0]).close()))
        with redis.Redis.from_url(urls[1]) as client:
            wait_for(lambda: answers(client.ping))
        yield urls


def test_separate_roles_share_the_work_and_a_job_delivered_twice_runs_once(system_servers, tmp_path, guarded):
    database_url, redis_url = system_servers
    settings = {"DATABASE_URL": database_url, "REDIS_URL": redis_url, "SWEEP_EVERY_S": "0.3", "LOG_LEVEL": "debug"}
    settings |= {"BROKER_VISIBILITY_S": "1"}  # Ignored, but a deployment that sets it must start.
    environment = clean_environment(**{f"FEEDERCAST_{name}": value for name, value in settings.items()})
    port, logs = free_port(), [tmp_path / "first.log", tmp_path / "second.log"]
    subprocess.run([*FEEDERCAST, "migrate"], env=environment, check=True)
    with ExitStack() as stack:

        def start(*words, log=tmp_path / "others.log"):
            run_until_the_end(stack, [*FEEDERCAST, *words], env=environment, stderr=stack.enter_context(log.open("a")))

        start("worker", "--concurrency", "1", log=logs[0])
        for role in (["api", "--port", str(port)], ["scheduler"], ["scheduler"]):
            start(*role)
        api = Api(stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=130)))
        wait_for(lambda: is_ready(api.http), 180)

        series = api.series(simulated_load(4))
        with workers_held_up(database_url):
            job = ok(api.http.post(f"/v1/series/{series}/forecasts"), 202)
            api.job_reaching(job["id"], "running")
            with closing(Context.connect(Settings(database_url=database_url, redis_url=redis_url))) as context:
                context.queue.send([job["id"]], "interactive")
            # The first worker is busy, so the second meets the repeated message, and only then the next job.
            start("worker", "--concurrency", "1", log=logs[1])
            other = ok(api.http.post(f"/v1/series/{api.series(simulated_load(4))}/forecasts"), 202)
            api.job_reaching(other["id"], "running")
            assert any("delivered again" in line and job["id"] in line for line in logs[1].read_text().splitlines())
        assert api.job_reaching(job["id"], "succeeded")["attempts"] == 1
        assert len(ok(api.http.get(f"/v1/series/{series}/forecasts"))["items"]) == 1

        fleet = [api.live_series(tags={"fleet": "yes"}, forecast={"every": "P7D"}) for _ in range(110)]
        wait_for(lambda: not ok(api.http.get("/v1/published-forecasts?tag=fleet=yes"))["missing"], 120)
        assert {len(ok(api.http.get(f"/v1/series/{each}/forecasts"))["items"]) for each in fleet} == {1}
        assert ok(api.compute("/v1/forecast-batches", tags={"fleet": "yes"}))["succeeded"] == len(fleet)
        assert all("forecast_batch" in log.read_text() for log in logs)

    # A backup of the bundled Postgres opens in this older one.
    backup = [*FEEDERCAST, "backup", tmp_path / "all.zip", "--data-dir", guarded.data_dir]
    subprocess.run(backup, env=clean_environment(), check=True)
    subprocess.run([*FEEDERCAST, "restore", tmp_path / "all.zip", "--replace"], env=environment, check=True)
