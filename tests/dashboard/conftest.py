import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.prerequisites import lacking
from tests.service import Service

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def spare():
    with Service() as running:
        yield running


@pytest.fixture
def empty(spare):
    """A service without data, for tests of what the dashboard says about everything there is."""
    for resource in ("alert-rules", "networks", "series"):
        for item in spare.client.get(f"/v1/{resource}").json()["items"]:
            spare.client.delete(f"/v1/{resource}/{item['id']}").raise_for_status()
    return spare


@pytest.fixture(scope="module")
def browser():
    """One for each file, since Playwright's event loop would be in the way of other tests while it runs."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or lacking("Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def page(browser):
    """No script may fail, break the content security policy, or ask anything of another host."""
    context, faults = browser.new_context(), []
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
    page.on("request", lambda request: request.url.startswith(("http://127.0.0.1:", "blob:")) or faults.append(request))
    yield page
    context.close()
    assert faults == []
