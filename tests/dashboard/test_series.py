"""The page of a series, in headless Chromium."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.api.calls import Api, hour_from_now, ok, simulated_load
from tests.dashboard.pages import MARKUP, assert_accessible_everywhere, press, section
from tests.service import occupied, wait_for

SETTINGS = {"model": "day_before", "horizon": "P3D"}


def forecast_series(api, **definition):
    series = api.live_series(**{"unit": "kW", "forecast": SETTINGS, **definition})
    return series, api.forecast(series)


def visit(page, service, series):
    page.goto(f"{service.url}/#/series/{series}")
    expect(page.locator(".series-bar").first).to_contain_text(series)


def verdict(page):
    return page.locator(".series-verdict")


def plot(page):
    return section(page, "Readings and forecast").get_by_role("img")


def opened(page, label):
    page.get_by_role("button", name=label, exact=True).press("Enter")
    return page.get_by_role("region", name=label, exact=True)


def come_back(page):
    """A tab that comes into sight is refreshed at once."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def patch(api, series, **fields):
    return ok(api.http.patch(f"/v1/series/{series}", json=fields))


def stored(api, series):
    return ok(api.http.get(f"/v1/series/{series}"))


def figure(region, name):
    text = region.locator("dl > div", has_text=name).locator("dd").inner_text()
    value, unit = text.splitlines()[0].split(" ", 1)
    return float(value.replace(",", "")), unit


def test_a_series_at_risk_gives_tomorrow_in_words_and_its_names_stay_text(page, service, api, name):
    limits, zone = {"upper": 20, "lower": -900}, "Asia/Tokyo"
    series, forecast = forecast_series(api, name=MARKUP, tags={MARKUP: MARKUP}, timezone=zone, limits=limits)
    ok(api.http.put(f"/v1/alert-rules/{name}", json={"series": [series]}), 201)
    (alert,) = wait_for(lambda: ok(api.http.get("/v1/alerts", params={"rule": name}))["items"])
    ok(api.http.post(f"/v1/alerts/{alert['id']}/acknowledgement", json={"note": MARKUP}))
    now = datetime.now(ZoneInfo(zone))
    page.clock.set_fixed_time(now)
    visit(page, service, series)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(verdict(page)).to_contain_text("At risk There is a risk of passing 20 kW")
    expect(page.get_by_role("list", name="Alerts")).to_contain_text(f"Note: {MARKUP}")
    tomorrow = section(page, "Tomorrow")
    expect(tomorrow).to_contain_text("Overload is very likely. The chance of passing 20 kW is over 99 %.")
    expect(tomorrow).to_contain_text("The chance of going under -900 kW is under 1 %.")
    day = next(it for it in forecast["days"] if it["date"] == str(now.date() + timedelta(1)))
    assert figure(tomorrow, "Peak") == (pytest.approx(day["peak"]["quantiles"]["0.5"], abs=0.1), "kW")
    assert figure(tomorrow, "Energy") == (pytest.approx(day["energy"]["mean"], abs=1), "kWh")
    peak = datetime.fromisoformat(ok(api.poll(series, params={"day": day["date"]}))["peak"]["time"])
    expect(tomorrow).to_contain_text(f"around {peak.astimezone(ZoneInfo(zone)):%H:%M}")
    press(page, "Table")
    press(page, "Edit limits")
    expect(page.get_by_label("Upper limit (kW)")).to_be_focused()
    expect(page.locator("main img, main b")).to_have_count(0)
    assert_accessible_everywhere(page)
    api.http.delete(f"/v1/alert-rules/{name}")
    assert "script-src 'self'" in api.http.get("/").headers["content-security-policy"]
    page.goto(f"{service.url}/#/series/absent")
    expect(page.locator("main").get_by_role("alert")).to_contain_text("There is no series 'absent'")


def test_what_is_in_doubt_is_never_shown_as_clear(page, service, api):
    series, _ = forecast_series(api, unit="MWh", limits={"upper": 400})
    visit(page, service, series)
    tomorrow, all_clears = section(page, "Tomorrow"), page.locator("main .badge.normal")
    expect(verdict(page)).to_contain_text("Clear")
    expect(tomorrow).to_contain_text("Overload is very unlikely")
    assert figure(tomorrow, "Energy")[1] == "MWh"

    page.route("**/status", lambda route: route.abort())
    come_back(page)
    expect(verdict(page)).to_contain_text("Unknown This page has not been updated since")
    expect(all_clears).to_have_count(0)
    page.unroute("**/status")

    patch(api, series, limits={"upper": 390})
    come_back(page)
    expect(verdict(page)).to_contain_text("Unknown The limits have changed since the forecast was made.")
    expect(all_clears).to_have_count(0)

    patch(api, series, forecast={"horizon": "PT24H"})
    press(page, "Publish a new forecast")
    expect(verdict(page)).to_contain_text("Clear")
    expect(tomorrow).to_contain_text(re.compile("covers this day only until|Not forecast"))
    expect(tomorrow.locator(".badge.normal")).to_have_count(0)

    patch(api, series, timezone="Asia/Kolkata")
    come_back(page)
    expect(page.locator(".series-days")).to_contain_text("The time zone has changed")

    old = api.series(simulated_load(4), limits={"upper": 400}, forecast=SETTINGS, unit=MARKUP[-11:])
    api.forecast(old)
    visit(page, service, old)
    expect(verdict(page)).to_contain_text("Unknown The forecast ended on")
    expect(page.locator("main .badge.normal, main b")).to_have_count(0)


def test_the_chart_is_read_by_keyboard_in_local_time_over_a_clock_change(page, service, api):
    series = api.series(np.arange(48.0), "2025-10-24T03:00:00Z", unit="kW", timezone="Europe/Amsterdam")
    visit(page, service, series)
    readout = page.locator(".chart-readout")
    plot(page).press("End")
    for text in ("03:00 CET Readings 47 kW", "02:00 CET Readings 46 kW", "02:00 CEST Readings 45 kW"):
        expect(readout).to_contain_text(text)
        page.keyboard.press("ArrowLeft")
    light = page.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    page.emulate_media(color_scheme="dark")
    wait_for(lambda: page.locator("canvas").evaluate("canvas => canvas.toDataURL()") != light)
    with page.expect_download() as saved:
        press(page, "Readings as CSV")
    assert len(saved.value.path().read_text().splitlines()) == 49
    ticks = """async ([start, zone]) => {
        const { timeTicks } = await import("/dashboard/charts/local_time.js");
        const startS = Date.parse(start) / 1000;
        return timeTicks(startS, startS + 4 * 3600, 4, zone).map(({ label }) => label).join();
    }"""
    assert page.evaluate(ticks, ["2025-10-25T22:00Z", "Europe/Amsterdam"]) == "Sun 26 Oct,01:00,02:00,02:00,03:00"
    assert page.evaluate(ticks, ["2025-03-29T23:00Z", "Europe/Amsterdam"]) == "Sun 30 Mar,01:00,03:00,04:00,05:00"
    assert page.evaluate(ticks, ["2025-09-07T02:00Z", "America/Santiago"]) == "22:00,23:00,01:00,02:00,03:00"


def test_it_follows_the_series_without_disturbing_the_user(page, service, api):
    series = api.series(np.full(96, 50.0), hour_from_now(-97), unit="kW", forecast=SETTINGS)
    page.clock.install()
    visit(page, service, series)
    press(page, "Edit limits")
    page.get_by_label("Upper limit").fill("12")
    plot(page).press("End")
    before = page.locator(".chart-readout").inner_text()
    api.write(series, [77], hour_from_now(-1))
    page.clock.fast_forward(20_000)
    expect(page.get_by_text("The last reading is 77 kW")).to_be_visible()
    expect(plot(page)).to_be_focused()
    assert page.locator(".chart-readout").inner_text() == before
    expect(page.get_by_label("Upper limit")).to_have_value("12")


def test_editing_shows_errors_in_place_and_loses_nobodys_change(page, service, api):
    series, _ = forecast_series(api, limits={"upper": 400})
    visit(page, service, series)
    press(page, "Edit limits")
    upper, lower = page.get_by_label("Upper limit"), page.get_by_label("Lower limit")
    for text, complaint in (("1,5", "Write a number"), ("500", "must lie below upper")):
        lower.fill(text)
        lower.press("Enter")
        expect(lower).to_have_accessible_description(re.compile(complaint))
    lower.fill("-12.5")
    page.get_by_label("Horizon", exact=True).select_option("P2D")
    patch(api, series, limits={"upper": 410}, name="Theirs")
    press(page, "Save")
    expect(section(page, "Limits and schedule").get_by_role("alert")).to_contain_text("Upper limit (kW) is now 410.")
    assert stored(api, series)["limits"] == {"upper": 410, "lower": None}
    expect(upper).to_have_value("410")
    expect(lower).to_have_value("-12.5")
    press(page, "Save")
    expect(page.get_by_role("heading", level=1)).to_have_text("Theirs")
    assert stored(api, series)["limits"] == {"upper": 410, "lower": -12.5}

    press(page, "Edit limits")
    expect(upper).to_be_focused()
    upper.fill("")
    page.get_by_label("Refresh every").select_option("P1D")
    press(page, "Save")
    expect(page.get_by_text("is refreshed every day")).to_be_visible()
    saved = stored(api, series)
    assert saved["limits"] == {"upper": None, "lower": -12.5}
    assert [saved["forecast"][field] for field in ("model", "horizon", "every")] == ["day_before", "P2D", "P1D"]


def test_a_key_that_only_reads_is_told_so(page, guarded, name):
    api = Api(guarded.client)
    series = api.series()
    key = ok(api.http.post("/v1/keys", json={"name": name, "scope": "read"}), 201)
    page.goto(f"{guarded.url}/#/series/{series}")
    page.get_by_label("Key", exact=True).fill(key["key"])
    page.keyboard.press("Enter")
    press(page, "Edit limits")
    page.get_by_label("Upper limit").fill("5")
    press(page, "Save")
    expect(page.get_by_text("Nothing was saved. Your key may only read.")).to_be_visible()
    expect(page.get_by_label("Upper limit")).to_have_value("5")
    api.http.delete(f"/v1/keys/{key['id']}")


def test_an_empty_series_leads_to_its_first_forecast_and_says_what_it_lacks(page, service, api):
    series = api.series(unit="kW", forecast=SETTINGS)
    visit(page, service, series)
    expect(verdict(page)).to_contain_text("It has no readings yet.")
    expect(page.get_by_role("link", name="Upload a file")).to_be_visible()
    api.write(series, simulated_load(4), hour_from_now(-96))
    come_back(page)
    expect(opened(page, "Paths")).to_contain_text("No forecast is published.")
    press(page, "Forecast now")
    press(page, "Update")
    expect(section(page, "Paths").locator("canvas")).to_have_count(1)
    for label, why in {
        "Weather": "has no weather station",
        "Drivers": "day_before does not report drivers",
        "PV and demand": "found from irradiance",
        "Hot spot": "has no transformer",
        "Earlier forecasts": "No stored forecast has been overtaken",
    }.items():
        expect(opened(page, label)).to_contain_text(why)

    total = api.series(sum_of=[{"series": series}, {"series": api.series(name=MARKUP, unit="kW"), "scale": -1}])
    visit(page, service, total)
    parts = section(page, "Parts")
    expect(parts.get_by_role("row").last).to_contain_text(re.compile(f"{re.escape(MARKUP)}subtracted.*no readings"))
    parts.get_by_role("link", name=series).press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(series)


def test_details_and_analyses_are_drawn_and_change_nothing(page, service, api, name):
    start, hours = hour_from_now(-24 * 21), np.arange(24 * 23)
    clouds = np.random.default_rng(1).uniform(0.1, 1, 23 * 6).repeat(4)
    sun = 800 * clouds * np.maximum(np.sin(2 * np.pi * (hours - 6) / 24), 0)
    values = {"irradiance_wm2": sun.tolist(), "temperature_c": (8 + 3 * np.sin(hours / 17)).tolist()}
    ok(api.http.post(f"/v1/weather/{name}/readings", json={"start": start, "resolution": "PT1H", "values": values}))
    load = simulated_load(21) - 0.05 * sun[: 24 * 21]
    series = api.series(load, start, unit="kW", weather=name, transformer={"rated_kva": 160})
    api.forecast(series, model="day_before", origin=hour_from_now(-30))
    published, definition = api.forecast(series), stored(api, series)
    visit(page, service, series)
    expect(opened(page, "Drivers")).to_contain_text("Irradiance")
    for label, button, charts, text in (
        ("Weather", None, 2, "Temperature"),
        ("PV and demand", "Estimate it once", 1, "Estimated PV capacity"),
        ("Hot spot", None, 1, "Chance of overheating"),
        ("Paths", None, 1, "12 paths"),
        ("Earlier forecasts", None, 1, "Readings have come for 24 of its 24 intervals"),
        ("Try a forecast", "Try it", 1, "Highest interval"),
        ("Diagnostics", "Diagnose", 3, "ADF test"),
        ("Cold load pick-up", "Estimate", 1, "kWh"),
    ):
        panel = opened(page, label)
        if button:
            press(panel, button)
        expect(panel).to_contain_text(text)
        expect(panel.locator("canvas")).to_have_count(charts)

    backtest = opened(page, "Backtest")
    backtest.get_by_label("auto").uncheck()
    backtest.get_by_label("sarima").uncheck()
    backtest.get_by_label("week_before").check()
    backtest.get_by_label("Over the last").select_option("7")
    with occupied(service, "analysis"):
        with page.expect_response("**/backtests") as answer:
            press(page, "Run backtest")
        expect(backtest.get_by_role("progressbar")).to_be_visible()
        press(backtest, "Cancel")
        expect(backtest).to_contain_text("Cancelled")
    assert api.job(answer.value.json()["id"])["status"] == "cancelled"
    press(page, "Run backtest")
    expect(backtest).to_contain_text("had the smallest error over 7 forecasts")
    expect(backtest.locator("canvas")).to_have_count(2)
    assert_accessible_everywhere(page)
    assert (ok(api.poll(series))["id"], stored(api, series)) == (published["id"], definition)
    assert api.http.get(f"/v1/series/{series}/cold-load-pickup").status_code == 404
