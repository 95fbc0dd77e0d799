"""From a dropped file to its forecast, in headless Chromium."""

from playwright.sync_api import expect

from tests.dashboard.pages import press, section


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
