"""The shell, the overview and the fleet, in headless Chromium."""

import re

from playwright.sync_api import expect


def test_it_asks_for_a_key_when_one_is_needed(page, guarded):
    page.goto(guarded.url)
    page.get_by_label("Key", exact=True).fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("not valid")
    page.get_by_label("Key", exact=True).fill(guarded.env["FEEDERCAST_API_KEY"])
    page.keyboard.press("Enter")
    expect(page.get_by_text(re.compile("no series yet|series, as of"))).to_be_visible()
