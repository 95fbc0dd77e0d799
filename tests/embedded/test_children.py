import os
import time

import psutil
import pytest

from app.core.errors import SetupError
from app.embedded import children
from app.embedded.children import Child, stop_children
from app.embedded.folder import read_record
from app.embedded.processes import Command, is_alive
from app.embedded.servers import claimed_folder
from tests.service import wait_for


@pytest.fixture
def shell(tmp_path):
    made = []

    def make(script):
        made.append(Child(Command("role", ["/bin/sh", "-c", script], {"PATH": os.defpath}, grace_s=0.2), folder))
        made[-1].start()
        return made[-1]

    with claimed_folder(tmp_path) as folder:
        yield make
        stop_children(*made)


def sleeper_of(child):
    family = psutil.Process(child.process.pid)
    return wait_for(lambda: [process for process in family.children() if process.name() == "sleep"])[0]


def test_a_killed_role_comes_back_without_its_old_children(shell, tmp_path):
    child = shell("sleep 60 & wait")
    first_pid, leftover = child.process.pid, sleeper_of(child)
    child.process.kill()
    wait_for(lambda: child.keep_running() or (child.process and child.process.pid != first_pid))
    assert not is_alive(leftover)
    assert read_record(tmp_path).processes["role"].pid == child.process.pid


def test_delays_double_up_to_a_limit(shell, caplog, monkeypatch):
    monkeypatch.setattr(children, "FIRST_DELAY_S", 0.1)
    monkeypatch.setattr(children, "LONGEST_DELAY_S", 0.4)
    began = time.monotonic()
    child = shell("exit 3")
    wait_for(lambda: child.keep_running() or len(caplog.messages) == 4)
    assert caplog.messages == [f"role exited with 3; starting it again in {delay} s" for delay in (0.1, 0.2, 0.4, 0.4)]
    assert time.monotonic() - began >= 0.7


def test_a_role_that_ignores_the_request_to_stop_is_killed(shell, tmp_path):
    child = shell("trap '' TERM; sleep 60 & wait")
    processes = [sleeper_of(child), psutil.Process(child.process.pid)]
    stop_children(child)
    assert not any(map(is_alive, processes))
    assert read_record(tmp_path).processes == {}


def test_a_missing_program_is_a_setup_error(tmp_path):
    with claimed_folder(tmp_path) as folder, pytest.raises(SetupError, match=r"Cannot start api: .*absent"):
        Child(Command("api", [str(tmp_path / "absent")], {}), folder).start()
