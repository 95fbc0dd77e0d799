import importlib
import sys
from pathlib import Path

import pytest

from tests.client.installing import BareEnvironment
from tests.packaging.installs import BUILD_OPTIONS, CHECKOUT, PIP, run


@pytest.fixture(scope="session")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    run(*PIP, "wheel", *BUILD_OPTIONS, "--wheel-dir", folder, CHECKOUT / "client")
    return BareEnvironment(folder / "environment", next(folder.glob("feedercast_client-*.whl")))


@pytest.fixture(scope="session")
def lib(bare):
    """The package, as its wheel installed it."""
    sys.path.insert(0, str(bare.site))
    try:
        package = importlib.import_module("feedercast_client")
    finally:
        sys.path.remove(str(bare.site))
    assert Path(package.__file__).is_relative_to(bare.site)
    return package


@pytest.fixture
def connect(lib, service):
    clients = []

    def connected(url=service.url, key="", **options):
        clients.append(lib.Client(url, key, **options))
        return clients[-1]

    yield connected
    for client in clients:
        client.close()


@pytest.fixture
def fc(connect):
    return connect()
