"""From a dropped file to its forecast, in headless Chromium."""

import re

from playwright.sync_api import expect

from tests.api.calls import hour_from_now, ok, simulated_load
from tests.dashboard.pages import MARKUP, assert_accessible_everywhere, press

DROP = """(zone, text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "meter.csv"));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""


def drop(page, text):
    page.locator(".drop").evaluate(DROP, text)


def test_an_empty_service_leads_from_a_corrected_file_to_its_forecast(page, empty):
    rows = "".join(f"{day:02}.03.2025 {hour:02}:00;{hour},5\n" for day in range(1, 9) for hour in range(24))
    page.goto(empty.url)
    expect(page.get_by_role("heading", level=1)).to_have_text("Start with a file of readings")
    assert_accessible_everywhere(page)
    drop(page, f"Datum;Last\n{rows}")
    expect(page.get_by_text("Settle it with “Time zone”")).to_be_visible()
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.keyboard.press("Enter")
    expect(page.locator("tbody")).to_contain_text(re.compile("unknown.*Europe/Berlin.*0.5; 1.5; 2.5"))
    page.get_by_label("Unit in the file").fill("kW")
    page.keyboard.press("Enter")
    expect(page.locator("tbody")).to_contain_text("kW")
    assert_accessible_everywhere(page)
    assert empty.client.get("/v1/series/Last").status_code == 404
    press(page, "Import 192 readings")
    expect(page.get_by_text("says nothing of today")).to_be_visible()
    page.get_by_label("Upper limit in kW").fill("20")
    assert_accessible_everywhere(page)
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("#/series/Last$"))
    forecast = ok(empty.client.get("/v1/series/Last/forecast"))
    assert (forecast["limits"]["upper"], forecast["unit"], len(forecast["time"])) == (20, "kW", 72)
    assert forecast["time"][0] == "2025-03-08T23:00:00Z"


def test_a_bad_file_stores_nothing_and_a_good_one_keeps_existing_settings(page, empty):
    kept = {"resolution": "PT1H", "unit": "kW", "name": MARKUP, "limits": {"lower": 1}, "tags": {"a": "b"}}
    ok(empty.client.put("/v1/series/old", json=kept), 201)
    page.goto(f"{empty.url}/#/upload")
    drop(page, f"time,load\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,{MARKUP}\n")
    expect(page.get_by_text("Nothing was stored")).to_be_visible()
    expect(page.get_by_role("button", name="Import")).to_have_count(0)
    rows = "".join(f"{hour_from_now(at - 96)},{it:.1f},{it:.1f}\n" for at, it in enumerate(simulated_load(4)))
    drop(page, f"time,old,new\n{rows}")
    expect(page.get_by_text("1 existing series will be replaced")).to_be_visible()
    press(page, "Import 192 readings")
    page.get_by_role("group", name=MARKUP).get_by_label("Upper limit").fill("500")
    page.get_by_label("Time zone that the load follows").fill("Europe/Paris")
    press(page, "Forecast")
    expect(page.get_by_text("2 of 2 series could be forecast")).to_be_visible()
    expect(page.locator("main img, main b")).to_have_count(0)
    new, old = ok(empty.client.get("/v1/series"))["items"]
    assert (old["limits"], old["tags"], old["forecast"]["every"]) == ({"upper": 500, "lower": 1}, {"a": "b"}, None)
    assert (new["forecast"]["horizon"], new["forecast"]["every"]) == ("P3D", "PT1H")
    assert (new["timezone"], old["timezone"]) == ("Europe/Paris", None)
