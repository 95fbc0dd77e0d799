"""The demo, and the dashboard's main paths on it in headless Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.calls import Api, ok, simulated_load
from tests.grid.samples import pgm_file
from tests.prerequisites import lacking
from tests.service import FEEDERCAST, Service

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def demo():
    with Service(command=(*FEEDERCAST, "demo")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or lacking("Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def page(browser):
    """No script may fail, break the content security policy, or ask anything of another host."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
    page.on("request", lambda request: request.url.startswith(("http://127.0.0.1:", "blob:")) or faults.append(request))
    yield page
    page.close()
    assert faults == []


def section(page, title):
    return page.get_by_role("region", name=title)


def press(page, label):
    page.get_by_role("button", name=label).press("Enter")


def test_the_fleet_leads_by_keyboard_to_a_series_and_its_analyses(page, demo):
    assert "script-src 'self'" in page.goto(demo.url).headers["content-security-policy"]
    expect(page.locator("tbody tr").first).to_contain_text(re.compile(r"demo.homes.*simulated.*■ over"))
    press(page, "kind=generation")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_label("Tags").fill("")
    page.get_by_label("Id or name").fill("nothing like it")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No series matches")).to_be_visible()
    page.get_by_label("Id or name").fill("hillside")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="demo.homes").press("Enter")
    for button, title, charts in (
        (None, "Published forecast", 1),
        (None, "Earlier forecasts", 1),
        ("Try it", "Run a forecast", 1),
        ("Run backtest", "Compare models", 2),
        ("Diagnose", "Diagnostics", 3),
        ("Estimate", "Cold load pick-up", 1),
    ):
        if button:
            press(page, button)
        expect(section(page, title).locator("canvas")).to_have_count(charts)
    light = page.locator("body").evaluate("body => getComputedStyle(body).backgroundColor")
    press(page, "Light / dark")
    expect(page.locator("body")).not_to_have_css("background-color", light)


def test_markup_in_a_name_stays_text_and_times_are_the_series_own(page, demo):
    api = Api(demo.client)
    series = api.series(simulated_load(4), name=MARKUP, unit="<b>kW", tags={MARKUP: MARKUP}, timezone="Asia/Tokyo")
    api.forecast(series)
    for address in ("", f"#/series/{series}"):
        page.goto(f"{demo.url}/{address}")
        expect(page.get_by_text(MARKUP, exact=True)).to_be_visible()
        expect(page.locator("main img, main b")).to_have_count(0)
    expect(section(page, "Published forecast")).to_contain_text(re.compile(r"5 Jan 2025, 09:00 GMT\+9"))
    page.goto(f"{demo.url}/#/series/absent")
    expect(page.get_by_role("alert")).to_contain_text("There is no series 'absent'")


def test_a_file_is_understood_corrected_imported_and_forecast(page, demo):
    rows = "".join(f"{day:02}.03.2025 {hour:02}:00;{hour},5\n" for day in range(1, 9) for hour in range(24))
    page.goto(f"{demo.url}/#/upload")
    file = {"name": "m.csv", "mimeType": "text/csv", "buffer": f"Datum;Last\n{rows}".encode()}
    page.locator("input[type=file]").set_input_files(file)
    expect(page.get_by_role("alert")).to_contain_text("timezone")
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.keyboard.press("Enter")
    expect(page.locator("tbody")).to_contain_text("0.5; 1.5; 2.5")
    assert demo.client.get("/v1/series/Last").status_code == 404
    press(page, "Import 192 readings")
    expect(section(page, "Published forecast")).to_contain_text("23.5 at")


def test_a_network_shows_its_state_and_answers_for_a_clicked_line(page, demo):
    page.goto(f"{demo.url}/#/networks")
    page.get_by_role("link", name="demo.simulated").click()
    overloaded = page.locator('[data-element="trafo:1"]')
    expect(overloaded).to_have_class("emergency")
    slider = page.get_by_role("slider")
    slider.fill(str((int(slider.input_value()) + 40) % 96))
    expect(overloaded).to_have_class("normal")
    page.locator('[data-element="line:0"]').click()
    expect(section(page, "Restoration")).to_contain_text(re.compile("open switch:0.*close switch:16"))
    press(page, "Show bands")
    expect(section(page, "Voltage bands").locator("canvas")).to_have_count(1)
    page.get_by_label("Share of each load").fill("40")
    press(page, "Find deferral")
    expect(section(page, "Demand response")).to_contain_text(re.compile("all violations removed.*load:2"))


def test_a_network_without_coordinates_is_laid_out(page, demo):
    page.goto(f"{demo.url}/#/networks")
    file = {"name": "bare.json", "mimeType": "application/json", "buffer": pgm_file()}
    page.locator("input[type=file]").set_input_files(file)
    expect(page.get_by_text("laid out automatically")).to_be_visible()
    places = {(bus["x"], bus["y"]) for bus in ok(demo.client.get("/v1/networks/bare/elements"))["buses"]}
    assert len(places) == 4


def test_it_asks_for_a_key_when_one_is_needed(page, guarded):
    page.goto(guarded.url)
    page.get_by_label("Key", exact=True).fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("not valid")
    page.get_by_label("Key", exact=True).fill(guarded.env["FEEDERCAST_API_KEY"])
    page.keyboard.press("Enter")
    expect(page.get_by_text(re.compile("no series yet|series, as of"))).to_be_visible()


def test_running_the_demo_twice_does_no_harm(demo):
    def stored():
        feeder = ok(demo.client.get("/v1/series", params={"tag": "data=simulated"}))["items"]
        return [(series["id"], Api(demo.client).read(series["id"], limit=2_000)["value"]) for series in feeder]

    before = stored()
    demo.stop()
    assert f"{demo.start().url}/docs" in demo.log
    assert len(before) == 8
    assert stored() == before
    assert ok(demo.client.get("/v1/series/demo.homes/forecast"))["model"]["fallback_from"] is None
