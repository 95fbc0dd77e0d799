import io
import os
import pty
import signal
import subprocess

import pytest

from tests.api.calls import simulated_load
from tests.service import clean_environment, occupied

pytestmark = pytest.mark.filterwarnings("ignore:unseen_times")

WAITS = """
import signal, sys
from feedercast_client import Client

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
try:
    Client().forecasts.make(sys.argv[1], model="day_before")
except KeyboardInterrupt as interruption:
    print(interruption.job_id)
"""


def test_a_timeout_leaves_the_job_to_wait_for_or_cancel(fc, lib, api, service, capsys):
    series, ids = api.series(simulated_load(4)), []
    with occupied(service, "interactive"):
        for _ in range(2):
            with pytest.raises(lib.JobTimeoutError) as caught:
                fc.forecasts.make(series, model="day_before", timeout_s=0)
            ids.append(caught.value.job_id)
        with pytest.raises(lib.JobCancelledError):
            fc.jobs.get(ids[0]).cancel().wait()
    assert len(fc.jobs.get(ids[1]).wait().frame()) == 24
    assert capsys.readouterr() == ("", "")


def test_a_failed_job_raises_its_problem(fc, lib, api):
    series = api.series(simulated_load(1))
    job = fc.jobs.start("/v1/forecast-batches", series=[series], model="pca")
    with pytest.raises(lib.InvalidInputError) as caught:
        job.wait()
    error, state = caught.value, api.job(job.id)
    assert (error.job_id, error.request_id, error.detail) == (job.id, state["request_id"], state["error"]["detail"])
    assert error.partial_result["items"][0]["series"] == series


def test_a_terminal_gets_a_bar_and_ctrl_c_gives_the_jobs_id(bare, api, service):
    series, (screen, terminal) = api.series(simulated_load(4)), pty.openpty()
    options = {"stdout": subprocess.PIPE, "stderr": terminal, "env": clean_environment(FEEDERCAST_URL=service.url)}
    with occupied(service, "interactive"), subprocess.Popen([bare.python, "-c", WAITS, series], **options) as child:
        os.close(terminal)
        try:
            shown = os.read(screen, 1000)
            child.send_signal(signal.SIGINT)
            job = api.job(child.communicate(timeout=120)[0].decode().strip())
        finally:
            child.kill()
            os.close(screen)
    assert shown.startswith(b"\r[-----")
    assert f"queued: forecast {series}".encode() in shown
    assert (job["subject"], job["status"]) == (series, "queued")


def test_a_notebook_gets_a_bar(fc, api, monkeypatch):
    cell = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr("sys.stdout", cell)
    fc.forecasts.make(api.series(simulated_load(4)), model="day_before")
    assert cell.getvalue().startswith("\r[")
    assert cell.getvalue().endswith(" \r")
