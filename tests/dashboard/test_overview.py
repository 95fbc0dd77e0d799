"""The shell, the overview and the fleet, in headless Chromium."""

import os
import re
import signal
from contextlib import suppress

import pandapower as pp
from playwright.sync_api import expect

from tests.api.calls import Api, ok
from tests.dashboard.pages import MARKUP, assert_accessible, assert_accessible_everywhere, press, section
from tests.grid.oracle import two_feeders
from tests.service import wait_for


def forecast_series(service, upper=None, horizon="P3D", **definition):
    """Its load swings between 70 and 130."""
    api = Api(service.client)
    series = api.live_series(limits={"upper": upper}, **{"unit": "kW", **definition})
    api.forecast(series, model="day_before", horizon=horizon, publish=True)
    return series


def headline(page):
    return page.locator(".headline")


def streams_of(context):
    """The event streams that are open, kept up to date, and all that ever were."""
    live, ever = set(), []

    def began(request):
        if "/v1/events" in request.url:
            live.add(request)
            ever.append(request)

    context.on("request", began)
    context.on("requestfinished", lambda request: live.discard(request))
    context.on("requestfailed", lambda request: live.discard(request))
    return live, ever


def until(page, condition):
    """Playwright tells of requests only while it is called."""
    wait_for(lambda: page.wait_for_timeout(20) or condition())


def test_it_is_clear_only_when_everything_is_known(page, empty):
    forecast_series(empty, 500)
    page.goto(empty.url)
    expect(headline(page)).to_contain_text("All clear: 1 series")
    expect(section(page, "Alerts")).to_contain_text("There is no alert rule")
    forecast_series(empty, 500, "P1D", name="Short")
    expect(headline(page)).to_contain_text("1 series cannot be judged")
    ok(empty.client.put("/v1/networks/north", content=pp.to_json(two_feeders(0.13))), 201)
    forecast_series(empty, name=MARKUP)
    expect(headline(page)).to_contain_text("2 series and 1 network cannot be judged")
    groups = ["No forecast.*north", "Forecast ends too soon.*Short", f"No limit.*{re.escape(MARKUP)}"]
    expect(section(page, "Cannot be judged").locator(".risk-row")).to_have_text(list(map(re.compile, groups)))
    assert_accessible_everywhere(page)
    page.route("**/v1/fleet?*", lambda route: route.fulfill(status=500, json={"detail": "It broke."}))
    page.reload()
    expect(page.locator(".lost")).to_contain_text("It broke.")
    expect(headline(page)).to_contain_text("is unknown")
    expect(section(page, "At risk")).to_contain_text("unknown")


def test_an_alert_is_acknowledged_with_a_note_that_survives_updates(page, empty):
    series = forecast_series(empty, 100, "P1D", name=MARKUP, unit="<b>kW")
    ok(empty.client.put("/v1/alert-rules/all", json={"tags": {}}), 201)
    page.goto(empty.url)
    expect(headline(page)).to_contain_text(f"{MARKUP} may pass a limit")
    strip = section(page, "At risk").get_by_role("img")
    expect(strip).to_have_accessible_name(re.compile("over 99 % at worst from .*; unknown from"))
    note = page.get_by_label(f"Note on {MARKUP}")
    note.press_sequentially("Crew ")
    other = forecast_series(empty, 100, name="Mill Lane")
    expect(page.locator(".alert")).to_have_count(2)
    expect(strip).to_have_count(2)
    page.keyboard.insert_text(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator(".alert blockquote")).to_have_text(f"Crew {MARKUP}")
    expect(page.locator(".alert", has_text="○ acknowledged")).to_be_focused()
    (stored,) = ok(empty.client.get("/v1/alerts", params={"state": "acknowledged"}))["items"]
    assert (stored["subject"], stored["note"]) == (series, f"Crew {MARKUP}")
    expect(page.locator("main img, main b")).to_have_count(0)
    assert_accessible_everywhere(page)

    page.get_by_label("Note on Mill Lane").fill("Half a thought")
    empty.client.delete(f"/v1/series/{other}")
    expect(page.locator(".alert", has_text="Mill Lane")).to_contain_text("no longer watched")
    expect(page.get_by_label("Note on Mill Lane")).to_have_value("Half a thought")
    press(page, "Discard the note")
    expect(page.locator(".alert")).to_have_count(1)


def test_many_at_risk_are_counted_and_shown_on_request(page, empty):
    api = Api(empty.client)
    ids = [api.live_series(limits={"upper": 100}) for _ in range(10)]
    ok(api.compute("/v1/forecast-batches", series=ids, model="day_before", horizon="P3D", publish=True))
    for _ in range(7):
        api.series(limits={"upper": 100})
    page.goto(empty.url)
    expect(headline(page)).to_contain_text("10 series may pass a limit")
    expect(section(page, "At risk").get_by_role("img")).to_have_count(8)
    press(page, "Show more series")
    expect(section(page, "At risk").get_by_role("img")).to_have_count(10)
    page.get_by_role("link", name="and 2 more").press("Enter")
    expect(page.locator("tbody tr")).to_contain_text(["unknown: no forecast"] * 7)
    expect(page.locator("tbody tr")).to_have_count(7)


def test_a_frozen_service_is_reported_and_its_return_noticed(page, empty):
    forecast_series(empty, 500)
    page.goto(empty.url)
    expect(headline(page)).to_contain_text("All clear")
    frozen = empty.pid("api")
    os.kill(frozen, signal.SIGSTOP)
    try:
        expect(page.locator(".lost")).to_contain_text(re.compile(r"service is lost. The last good data is from \w+ \d"))
    finally:
        with suppress(ProcessLookupError):  # the supervisor may have replaced it
            os.kill(frozen, signal.SIGCONT)
    empty.wait_until_ready()
    expect(page.locator(".lost")).to_have_count(0)
    expect(headline(page)).to_contain_text("All clear")


def test_a_lost_service_leaves_no_all_clear_and_the_stream_resumes(page, empty):
    forecast_series(empty, 500)
    _, ever = streams_of(page.context)
    with page.expect_response("**/v1/events?*"):
        page.goto(empty.url)
    expect(headline(page)).to_contain_text("All clear")
    page.route("**/v1/{alerts,fleet}*", lambda route: route.abort())
    os.kill(empty.pid("api"), signal.SIGKILL)
    expect(page.locator(".lost")).to_contain_text("The service is lost")
    expect(headline(page)).to_contain_text("is unknown")
    expect(section(page, "At risk")).to_contain_text("This is unknown")
    assert_accessible_everywhere(page)
    empty.wait_until_ready()
    page.unroute_all()
    expect(headline(page)).to_contain_text("All clear")
    until(page, lambda: len(ever) > 1)
    assert ever[-1].headers["last-event-id"].isdigit()


def test_tabs_share_one_stream_and_leaving_closes_it(page, empty):
    forecast_series(empty, 500)
    live, ever = streams_of(page.context)
    page.goto(empty.url)
    for _ in range(3):
        until(page, lambda: len(live) == 1)
        page.get_by_role("link", name="Fleet").click()
        until(page, lambda: not live)
        page.get_by_role("link", name="Overview").click()
    until(page, lambda: len(live) == 1)
    second = page.context.new_page()
    second.goto(empty.url)
    expect(headline(second)).to_contain_text("All clear")
    forecast_series(empty, 100, name="Mill Lane")
    expect(headline(second)).to_contain_text("Mill Lane may pass")
    assert (len(live), len(ever)) == (1, 4)


def test_the_fleet_is_searched_by_keyboard_and_old_addresses_work(page, empty):
    forecast_series(empty, 100, name=MARKUP, tags={"kind": MARKUP})
    forecast_series(empty, name="Hillside")
    page.goto(f"{empty.url}/#/fleet")
    rows = page.locator("tbody tr")
    expect(rows).to_have_text([re.compile("■ over"), re.compile("Hillside.*no limit")])
    expect(page.locator("main img, main b")).to_have_count(0)
    assert_accessible_everywhere(page)
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("main")).to_be_focused()
    press(page, "kind=")
    expect(rows).to_have_count(1)
    page.reload()
    expect(rows).to_have_count(1)
    page.get_by_label("Id or name").fill("hillside")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No series matches")).to_be_visible()
    for address, title in (("upload", "Add data"), ("networks", "Networks"), ("", "two days"), ("x", "no such page")):
        page.goto(f"{empty.url}/#/{address}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(title)


def test_it_asks_for_a_key_and_sends_it_with_the_stream(page, guarded):
    page.goto(guarded.url)
    page.get_by_label("Key", exact=True).fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("not valid")
    assert_accessible(page)
    page.keyboard.press("Escape")
    expect(page.locator(".lost")).to_contain_text("needs an API key")
    press(page, "Enter key")
    page.get_by_label("Key", exact=True).fill(guarded.env["FEEDERCAST_API_KEY"])
    with page.expect_response("**/v1/events?*") as stream:
        page.keyboard.press("Enter")
    assert stream.value.status == 200
    expect(page.locator(".lost")).to_have_count(0)
