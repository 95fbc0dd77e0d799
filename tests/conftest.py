import uuid

import pytest
from hypothesis import settings as hypothesis_settings

from app.services.context import Context
from app.settings import Settings
from tests.api.calls import Api
from tests.service import Service

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service():
    """The real thing, shared by the tests that do it no harm."""
    with Service(env={"FEEDERCAST_SWEEP_EVERY_S": "0.5"}) as running:
        yield running


@pytest.fixture(scope="session")
def api(service):
    return Api(service.client)


@pytest.fixture(scope="session")
def context(service):
    connected = Context.connect(Settings(database_url=service.database_url, redis_url=service.redis_url))
    yield connected
    connected.close()


@pytest.fixture
def name():
    return f"t{uuid.uuid4().hex[:12]}"
