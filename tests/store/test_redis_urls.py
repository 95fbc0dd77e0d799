"""Every form of URL reaches Debian's Redis, by the clients and by the broker."""

import asyncio
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

import pytest
from celery import Celery

from app.core.errors import SetupError
from app.store.queue import Queue, broker_settings
from app.store.redis_link import RedisLink
from app.store.signals import Signals
from tests.prerequisites import lacking
from tests.service import free_port, wait_for

PASSWORD = "p@ss/w:rd?#%41;+"
TLS = "ssl_ca_certs={folder}/cert&ssl_certfile={folder}/cert&ssl_keyfile={folder}/key"


@pytest.fixture(scope="module")
def places():
    if not shutil.which("redis-server") or not shutil.which("openssl"):
        lacking("Debian's packages redis-server and openssl")
    port, tls_port = free_port(), free_port()
    with tempfile.TemporaryDirectory() as folder:
        certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=t"
        certificate += " -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(["openssl", *certificate.split()], cwd=folder, check=True, capture_output=True)
        Path(folder, "conf").write_text(
            f'bind 127.0.0.1\nport {port}\ntls-port {tls_port}\nunixsocket {folder}/socket\nsave ""\n'
            f'tls-cert-file cert\ntls-key-file key\ntls-ca-cert-file cert\nrequirepass "{PASSWORD}"\n'
            f'user grid on ">{PASSWORD}2" ~* &* +@all\n'
        )
        with subprocess.Popen(["redis-server", "./conf"], cwd=folder, stdout=subprocess.DEVNULL) as server:
            try:
                wait_for(Path(folder, "socket").exists, 30)
                yield {"port": port, "tls_port": tls_port, "folder": folder, "password": quote(PASSWORD, safe="")}
            finally:
                server.terminate()


@pytest.mark.parametrize(
    ("form", "user", "db"),
    [
        ("redis://:{password}@127.0.0.1:{port}/1", "default", 1),
        ("redis://grid:{password}2@127.0.0.1:{port}?db=2&client_name=a&socket_keepalive=yes&protocol=3", "grid", 2),
        ("redis://127.0.0.1:{port}/3?password={password}&health_check_interval=5&decode_responses=1", "default", 3),
        ("unix://grid:{password}2@{folder}/socket?db=4", "grid", 4),
        ("unix://{folder}/socket?db=5&username=grid&password={password}2&socket_timeout=9", "grid", 5),
        ("rediss://:{password}@127.0.0.1:{tls_port}/6?" + TLS, "default", 6),
        ("rediss://grid:{password}2@localhost:{tls_port}/7?ssl_check_hostname=false&" + TLS, "grid", 7),
    ],
)
def test_the_clients_and_the_broker_reach_the_same_database(places, form, user, db):
    url, job_id = form.format(**places), uuid4()
    with closing(RedisLink(url)) as link, closing(Queue(url, link)) as queue:

        async def ask():
            found = await link.async_client.client_info()
            await link.async_pool.disconnect()
            return found

        for found in (link.client.client_info(), asyncio.run(ask())):
            assert (found["user"], found["db"]) == (user, db)
        queue.send([job_id], "bulk")
        assert "bulk" not in queue.empty_queues()
        with Celery(set_as_current=False) as celery:
            celery.conf.update(broker_settings(url))
            with celery.connection_for_read() as connection, connection.SimpleQueue("bulk", no_ack=True) as messages:
                assert messages.get(timeout=30).payload[0] == [str(job_id)]


@pytest.mark.parametrize(
    "form",
    [
        "rediss://:{password}@localhost:{tls_port}?" + TLS,
        "rediss://:{password}@127.0.0.1:{tls_port}?" + TLS.partition("&")[2],
    ],
    ids=["another name", "an unknown authority"],
)
def test_certificates_are_verified(places, form, caplog):
    url = form.format(**places)
    with closing(RedisLink(url)) as link:
        assert Signals(link).alive() is None
    with closing(RedisLink(url)) as link, closing(Queue(url, link)) as queue:
        queue.send([uuid4()], "bulk")
    assert caplog.text.count("certificate verify failed") == 2


def test_more_than_a_hundred_connections_at_once(places):
    async def wait_together(link):
        answers = await asyncio.gather(*(link.async_client.blpop("none", 0.1) for _ in range(150)))
        await link.async_pool.disconnect()
        return answers

    with closing(RedisLink("unix://:{password}@{folder}/socket".format(**places))) as link:
        assert asyncio.run(wait_together(link)) == [None] * 150
        assert len({link.client.connection_pool.get_connection() for _ in range(150)}) == 150


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://:secret@127.0.0.1", "not a Redis URL"),
        ("redis://:secret/x@127.0.0.1", "percent-encoded"),
        ("redis://:secret@127.0.0.1?db=one", "wrong value"),
        ("redis://:secret@127.0.0.1?colour=red", "colour"),
        ("redis://:secret@127.0.0.1?ssl_ca_certs=ca.pem", "ssl_ca_certs"),
        ("rediss://:secret@127.0.0.1?ssl_cert_reqs=maybe", "maybe"),
    ],
)
def test_a_wrong_url_is_refused_without_its_password(url, cause):
    with pytest.raises(SetupError, match=cause) as refusal:
        RedisLink(url)
    assert "secret" not in str(refusal.value)
