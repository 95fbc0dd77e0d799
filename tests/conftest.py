import secrets
import uuid

import pytest
from hypothesis import settings as hypothesis_settings

from tests.api.calls import Api
from tests.api.open_meteo import StandIn
from tests.service import Service
from tests.tiers import needs_server

LOOPBACK_WEBHOOKS = {"FEEDERCAST_WEBHOOK_HOSTS": "127.0.0.1"}

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "server: needs a server, so `make quick` leaves it out (see tests/tiers.py)")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in filter(needs_server, items):
        item.add_marker("server")
    # A shared service runs from its first use to the end, and takes a tenth of a core while idle. So its files go last.
    uses = {(item.path, fixture) for item in items for fixture in getattr(item, "fixturenames", ())}
    items.sort(key=lambda item: ((item.path, "guarded") in uses, (item.path, "service") in uses))


@pytest.fixture(scope="session")
def service():
    """The real thing, shared by the tests that do it no harm."""
    settings = {"FEEDERCAST_SWEEP_EVERY_S": "0.5", "FEEDERCAST_SCORE_EVERY_S": "0.5"}
    with Service(env=settings | LOOPBACK_WEBHOOKS) as running:
        yield running


@pytest.fixture(scope="session")
def open_meteo():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture(scope="session")
def guarded(open_meteo):
    """A second one, which asks for keys and may fetch weather."""
    settings = {"FEEDERCAST_CORS_ORIGINS": "https://grafana.example", "FEEDERCAST_LOG_LEVEL": "debug"}
    settings |= open_meteo.env | {"FEEDERCAST_SWEEP_EVERY_S": "0.5"}
    with Service(env={"FEEDERCAST_API_KEY": secrets.token_hex(32), **settings, **LOOPBACK_WEBHOOKS}) as running:
        yield running


@pytest.fixture(scope="session")
def api(service):
    return Api(service.client)


@pytest.fixture(scope="session")
def context(service):
    with service.connected() as connected:
        yield connected


@pytest.fixture
def name():
    return f"t{uuid.uuid4().hex[:12]}"
