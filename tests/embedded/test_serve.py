import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from app.core.settings import Settings
from app.embedded.folder import read_record
from app.embedded.processes import find_processes, is_alive
from app.embedded.servers import reachable_servers
from tests.service import FEEDERCAST, Service, clean_environment, free_port, wait_for

ROLES = ["postgres", "valkey", "api", "worker-interactive", "worker-bulk", "scheduler"]
VALUES = np.concatenate([np.random.default_rng(2).normal(300, 80, 700), [0.1 + 0.2, -0.0, 5e-324, 1 / 3]])
START = "2024-03-01T00:00:00Z"


@pytest.fixture(scope="module")
def own_service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("serve") / "grid operator's dätä") as service:
        service.client.put("/v1/series/tx-17", json={"resolution": "PT15M"}).raise_for_status()
        body = {"start": START, "values": VALUES.tolist()}
        service.client.post("/v1/series/tx-17/readings", json=body).raise_for_status()
        yield service


def assert_readings_are_intact(service):
    answer = service.client.get("/v1/series/tx-17/readings", params={"start": START, "end": "2024-04-01T00:00:00Z"})
    assert np.array(answer.raise_for_status().json()["value"], dtype=float).tobytes() == VALUES.tobytes()


def assert_a_worker_answers(service):
    answer = service.client.post(
        "/v1/series/tx-17/forecasts", json={"model": "week_before"}, headers={"Prefer": "wait=60"}
    )
    assert answer.status_code == 200, answer.text


def family(service):
    processes = psutil.Process(service.process.pid).children(recursive=True)
    assert {service.pid(role) for role in ROLES} <= {process.pid for process in processes}
    return processes


def failed_start(data_dir, *options, **env):
    arguments = [*FEEDERCAST, "serve", "--data-dir", data_dir, "--port", str(free_port()), "--workers", "1", *options]
    result = subprocess.run(arguments, env=clean_environment(**env), capture_output=True, text=True, timeout=120)
    assert result.returncode == 1, result.stderr
    assert find_processes(lambda process: process.cwd() == str(data_dir / "postgres")) == []
    return " ".join(result.stderr.split())


def test_it_prints_where_to_look(own_service):
    assert f"{own_service.url}/\n" in own_service.log
    assert f"{own_service.url}/docs\n" in own_service.log


def test_a_short_command_shares_its_servers(own_service):
    with reachable_servers(own_service.data_dir, Settings(database_url=None, redis_url=None)) as servers:
        assert (servers.database_url, servers.redis_url) == (own_service.database_url, own_service.redis_url)
    assert own_service.is_ready()


def test_a_second_service_on_the_folder_is_refused(own_service):
    arguments = [*own_service.command, "--port", str(free_port())]
    result = subprocess.run(arguments, env=clean_environment(), capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "is in use by another Feedercast process" in " ".join(result.stderr.split())
    assert own_service.is_ready()


@pytest.mark.skipif(sys.platform != "linux", reason="Only there are the roles forked")
def test_the_workers_share_one_warm_up_and_the_api_has_no_compiler(own_service):
    def compiler_at(pid):
        lines = Path(f"/proc/{pid}/maps").read_text().splitlines()
        return [line.split("-")[0] for line in lines if "libllvmlite" in line][:1]

    assert compiler_at(own_service.pid("worker-interactive")) == compiler_at(own_service.pid("worker-bulk")) != []
    assert compiler_at(own_service.pid("api")) == []
    os.kill(pid := own_service.pid("api"), signal.SIGKILL)
    wait_for(lambda: own_service.pid("api") not in (None, pid))
    own_service.wait_until_ready()
    assert compiler_at(own_service.pid("api")) == []


def test_the_mark_of_a_role_finds_its_processes_and_no_others(own_service):
    for role in ("worker-interactive", "worker-bulk", "scheduler"):
        identity = read_record(own_service.data_dir).processes[role]
        process = identity.find()
        assert set(identity.find_marked()) == {process, *process.children(recursive=True)}
        assert replace(identity, mark="0" * 32).find_marked() == []


def test_every_killed_process_comes_back(own_service):
    before, pids = family(own_service), {role: own_service.pid(role) for role in ROLES}
    for pid in pids.values():
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: all(own_service.pid(role) not in (None, pid) for role, pid in pids.items()))
    own_service.wait_until_ready()
    assert not any(map(is_alive, before))
    assert_readings_are_intact(own_service)
    assert_a_worker_answers(own_service)


def test_neither_kill_nor_sigterm_leaves_a_process_or_loses_a_reading(own_service):
    """It ends the shared service, so it comes last of the tests that use it."""
    before = family(own_service)
    own_service.kill()
    if sys.platform == "linux":
        wait_for(lambda: not any(map(is_alive, before)), what="the orphans to end")
    own_service.start()
    assert not any(map(is_alive, before))
    assert_readings_are_intact(own_service)

    before, scratch = family(own_service), read_record(own_service.data_dir).scratch
    assert own_service.stop(signal.SIGTERM) == 0
    assert not any(map(is_alive, before))
    assert not scratch.exists()
    assert "database system is shut down" in (own_service.data_dir / "logs/postgres.log").read_text().splitlines()[-1]


def test_ctrl_c_during_the_start_leaves_no_process(tmp_path):
    arguments = [*FEEDERCAST, "serve", "--data-dir", tmp_path, "--port", str(free_port())]
    with subprocess.Popen(arguments, env=clean_environment(), stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: (record := read_record(tmp_path)) and "migrate" in record.processes)
            started = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0
    assert not any(map(is_alive, started))


def test_a_busy_port_is_refused_before_anything_is_made(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"Port {port} on 127.0.0.1 is in use" in failed_start(tmp_path, "--port", str(port))
    assert not (tmp_path / "postgres").exists()


def test_a_role_that_cannot_start_ends_the_service(tmp_path):
    message = failed_start(tmp_path, FEEDERCAST_DATABASE_URL=f"postgresql://feedercast@/absent?host={tmp_path}")
    assert "cannot start: migrate exited with 1" in message
    assert read_record(tmp_path) is None
