"""The pages of networks, in headless Chromium."""

import re

from playwright.sync_api import expect

from tests.api.calls import ok
from tests.dashboard.pages import press, section
from tests.grid.samples import pgm_file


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
