import secrets
import uuid

import pytest
from hypothesis import settings as hypothesis_settings

from tests.api.calls import Api
from tests.service import Service

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service():
    """The real thing, shared by the tests that do it no harm."""
    with Service(env={"FEEDERCAST_SWEEP_EVERY_S": "0.5", "FEEDERCAST_SCORE_EVERY_S": "0.5"}) as running:
        yield running


@pytest.fixture(scope="session")
def guarded():
    """A second one, which asks for keys."""
    settings = {"FEEDERCAST_CORS_ORIGINS": "https://grafana.example", "FEEDERCAST_LOG_LEVEL": "debug"}
    with Service(env={"FEEDERCAST_API_KEY": secrets.token_hex(32), **settings}) as running:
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
