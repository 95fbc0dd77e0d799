"""The page of a series, in headless Chromium."""

import re

from playwright.sync_api import expect

from tests.api.calls import Api, simulated_load
from tests.dashboard.pages import MARKUP, press, section


def test_the_fleet_leads_by_keyboard_to_a_series_and_its_analyses(page, demo):
    assert "script-src 'self'" in page.goto(f"{demo.url}/#/fleet").headers["content-security-policy"]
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
    for address in ("#/fleet", f"#/series/{series}"):
        page.goto(f"{demo.url}/{address}")
        expect(page.get_by_text(MARKUP, exact=True)).to_be_visible()
        expect(page.locator("main img, main b")).to_have_count(0)
    expect(section(page, "Published forecast")).to_contain_text(re.compile(r"5 Jan 2025, 09:00 GMT\+9"))
    page.goto(f"{demo.url}/#/series/absent")
    expect(page.get_by_role("alert")).to_contain_text("There is no series 'absent'")
