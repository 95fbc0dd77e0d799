"""Runs `feedercast serve` for tests and benchmarks, on a free loopback port and in a data folder of its own."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import httpx
import psycopg

from app.core.settings import Settings
from app.embedded.folder import read_record
from app.embedded.servers import claimed_folder
from app.services.common.context import Context

FEEDERCAST = (sys.executable, "-P", "-m", "app.cli")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def clean_environment(**extra):
    """Without the caller's own settings, which might name a real database, and with no weather but a stand-in's."""
    if not extra.get("FEEDERCAST_OPEN_METEO_URL"):
        extra["FEEDERCAST_WEATHER_PROVIDERS"] = "none"
    return {name: value for name, value in os.environ.items() if not name.startswith("FEEDERCAST_")} | extra


def wait_for(condition, timeout_s=120, what="the condition"):
    """The limits here only end a hang, so they leave room for a busy machine."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout_s} s for {what}")
        time.sleep(0.05)
    return result


def is_ready(client):
    with suppress(httpx.TransportError):
        return client.get("/health/ready", timeout=5).status_code == 200
    return False


@contextmanager
def workers_held_up(database_url):
    """A forecast job stays running while it cannot look for a stored fit."""
    with closing(psycopg.connect(database_url)) as connection:
        connection.execute("LOCK TABLE fits")
        yield


@contextmanager
def occupied(service, *queues):
    """One process of each queue is busy: the next job that it takes cannot be claimed until the block ends."""
    jobs = {uuid4(): queue for queue in queues}
    with service.connected() as context, psycopg.connect(service.database_url) as connection:
        # Sent in the future, so that the sweep leaves them alone.
        insert = "INSERT INTO jobs (id, kind, queue, request, sent_at) VALUES (%s, 'forecast', %s, '{}', 'infinity')"
        connection.cursor().executemany(insert, jobs.items())
        connection.commit()
        connection.execute("DELETE FROM jobs WHERE id = ANY(%s)", [list(jobs)])
        for job_id, queue in jobs.items():
            context.queue.send([job_id], queue)
        try:
            yield
        finally:
            connection.commit()


class Service:
    """`with Service() as service:` starts it, and at the end stops it and removes what it made.

    The roles are api, worker-interactive, worker-bulk, scheduler, postgres and valkey.
    `url` and `client` stay valid over a restart; `database_url` and `redis_url` change.
    """

    def __init__(self, data_dir=None, env=None, workers=1, command=(*FEEDERCAST, "serve"), **popen_options):
        self._own_folder = Path(tempfile.mkdtemp(prefix="service-"))
        self._log_path = self._own_folder / "serve.log"
        self._log_path.touch()
        self._popen_options = popen_options
        self.data_dir = Path(data_dir or self._own_folder / "data")
        self.env = dict(env or {})
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.command = [*command, "--port", str(self.port), "--data-dir", str(self.data_dir), "--workers", str(workers)]
        self.process = None
        key = self.env.get("FEEDERCAST_API_KEY")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.client = httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=130)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()

    @property
    def log(self):
        return self._log_path.read_text("utf-8", "replace")

    @property
    def database_url(self):
        return self.env.get("FEEDERCAST_DATABASE_URL") or read_record(self.data_dir).database_url

    @property
    def redis_url(self):
        return self.env.get("FEEDERCAST_REDIS_URL") or read_record(self.data_dir).redis_url

    def connected(self, **settings):
        urls = {"database_url": self.database_url, "redis_url": self.redis_url}
        return closing(Context.connect(Settings(**urls, **settings)))

    def pid(self, role):
        """None while the role waits for its restart."""
        identity = read_record(self.data_dir).processes.get(role)
        return identity and identity.pid

    def start(self, timeout_s=600):
        if self.process is not None and self.process.poll() is None:
            raise RuntimeError("The service is running already")
        announced = self.log.count("Feedercast is ready")
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                env=clean_environment(**self.env),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self._popen_options,
            )
        self._wait_for(lambda: self.log.count("Feedercast is ready") > announced, timeout_s)
        return self

    def wait_until_ready(self, timeout_s=300):
        self._wait_for(self.is_ready, timeout_s)

    def is_ready(self):
        return is_ready(self.client)

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.process is None:
            return None
        self.process.send_signal(how)
        try:
            return self.process.wait(90)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def kill(self):
        """kill -9 for the supervisor alone."""
        self.process.kill()
        self.process.wait()

    def close(self):
        self.client.close()
        self.stop()
        record = read_record(self.data_dir)
        if record and self.process and record.owner.pid == self.process.pid:
            with claimed_folder(self.data_dir):  # Clears up after a kill.
                pass
        shutil.rmtree(self._own_folder, ignore_errors=True)

    def _wait_for(self, condition, timeout_s):
        with suppress(TimeoutError):
            wait_for(lambda: self.process.poll() is not None or condition(), timeout_s)
            if self.process.poll() is None:
                return
        raise RuntimeError(f"The service did not become ready (exit status {self.process.poll()}):\n{self.log}")
