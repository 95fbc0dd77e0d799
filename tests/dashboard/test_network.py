"""The pages of networks, in headless Chromium."""

import re
from datetime import UTC, datetime, timedelta
from itertools import combinations

import pandapower as pp
import pytest
from playwright.sync_api import expect

from tests.api.calls import codes, hour_from_now, ok, simulated_load
from tests.dashboard.pages import MARKUP, assert_accessible_everywhere, press, section
from tests.grid.samples import pgm_file

BUSES = ["Grid", "Main bar", "Tertiary", "Mill", "Quarry", "School", MARKUP]
LINES = {"Mill Lane": (1, 3), "Quarry Road": (3, 4), "School Hill": (1, 5), "Odd Street": (5, 6), "Tie": (4, 6)}
LOADS_KW = {"Works": (2, 50), "Mill load": (3, 100), "Quarry load": (4, 200), "School load": (5, 400), MARKUP: (6, 800)}
REFRESH_MS = 10_000


def town(tie_ka=0.2):
    """Two feeders behind a three-winding transformer, with a switch at each end of each line, and an open tie."""
    net = pp.create_empty_network()
    for name, voltage_kv in zip(BUSES, (110, 20, 10, 20, 20, 20, 20), strict=True):
        pp.create_bus(net, voltage_kv, name=name)
    pp.create_ext_grid(net, 0, name="Infeed")
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", name="T1")
    for name, ends in LINES.items():
        line = pp.create_line_from_parameters(net, *ends, 1, 0.3, 0.1, 0, tie_ka if name == "Tie" else 0.1, name=name)
        for bus, side in zip(ends, "AB", strict=True):
            pp.create_switch(net, bus, line, "l", closed=(name, side) != ("Tie", "B"), name=f"{name} {side}")
    pp.create_switch(net, 2, 0, "t3", name="Tertiary breaker")
    for name, (bus, power_kw) in LOADS_KW.items():
        pp.create_load(net, bus, power_kw / 1e3, name=name)
    return net


@pytest.fixture
def path(api, name):
    ok(api.http.put(path := f"/v1/networks/{name}", content=pp.to_json(town())), 201)
    yield path
    api.http.delete(path)


def publish(api, path, scale, late_h=0, **request):
    """The Quarry's load follows a daily wave from 70 to 130 kW, times `scale`. Its lines carry 3,460 kW."""
    series = api.series(simulated_load(14), hour_from_now(-24 * 14 - late_h), unit="kW")
    ok(api.http.put(f"{path}/bindings", json={"bindings": [{"element": "load:2", "series": series, "scale": scale}]}))
    request = {"loading": {"model": "day_before"}, "details": True, "publish": True} | request
    return ok(api.compute(f"{path}/state-forecasts", **request))


def visit(page, service, path):
    page.goto(f"{service.url}/#{path.removeprefix('/v1')}")


def drawn(page, element):
    return page.locator(f'.drawing [data-element="{element}"]')


def with_status(page, status):
    return set(page.locator(f".drawing g.is-{status}").evaluate_all("(all) => all.map((it) => it.dataset.element)"))


def verdict(page):
    return page.locator(".network-verdict")


def find(page, text):
    page.get_by_label("Name or id").fill(text)
    page.keyboard.press("Enter")


def test_the_diagram_opens_at_the_worst_time_with_names(page, service, api, path, name):
    state = publish(api, path, scale=30, paths=20)
    page.clock.set_fixed_time(datetime.fromisoformat(state["origin"]))  # so that no step passes meanwhile
    loadings = [step["max_loading_pct"] for step in state["steps"]]
    page.goto(f"{service.url}/#/networks")
    expect(page.get_by_role("listitem").filter(has_text=name)).to_contain_text(re.compile("Limits passed.*Mill Lane"))
    assert_accessible_everywhere(page)
    page.get_by_role("link", name=name).click()
    expect(verdict(page)).to_contain_text(f"Mill Lane: overload, {max(loadings):.1f} %")
    expect(page.get_by_role("slider")).to_have_value(str(loadings.index(max(loadings))))
    expect(drawn(page, "line:0")).to_have_class("is-emergency")
    expect(page.locator('[data-label="line:0"]')).to_contain_text(re.compile("Mill Lane.*chance.*overload"))
    expect(page.locator(".drawing .halo")).to_have_count(sum(it["probability"] >= 0.05 for it in state["risks"]))
    expect(drawn(page, "trafo3w:0").locator(".coil")).to_have_count(3)
    page.get_by_role("slider").fill(str(loadings.index(min(loadings[1:]))))
    expect(drawn(page, "line:0")).to_have_class("is-normal")

    find(page, "onerror")
    expect(section(page, "Find an element").get_by_role("heading", level=3)).to_have_text(f"{MARKUP} (bus:6)")
    press(page, "Voltage bands here")
    expect(section(page, "Voltage bands")).to_contain_text(f"Highest chance that {MARKUP}")
    press(page, "Find deferral")
    expect(section(page, "Demand response")).to_contain_text(re.compile("All violations removed.*Quarry load"))
    assert page.locator("main img, main b:text('bold')").count() == 0
    assert_accessible_everywhere(page)


def test_a_forecast_in_doubt_is_never_drawn_as_healthy(page, service, api, path):
    publish(api, path, scale=1)
    page.clock.install()
    visit(page, service, path)
    expect(verdict(page)).to_contain_text("Within limits until")
    assert len(with_status(page, "normal")) == len(BUSES) + len(LINES) + 1

    # The page gets the new switch states, while the forecast for them is still to come.
    before = api.http.get(f"{path}/state-forecast").content
    page.route("**/state-forecast", lambda route: route.fulfill(body=before))
    ok(api.http.patch(f"{path}/switch-states", json={"states": [{"element": "Tertiary breaker", "closed": False}]}))
    page.clock.fast_forward(REFRESH_MS)
    expect(verdict(page)).to_contain_text(re.compile("State unknown.*before the latest switching"))
    assert (with_status(page, "normal"), with_status(page, "dead")) == (set(), {"bus:2", "load:0"})
    expect(section(page, "Switch states")).to_contain_text(re.compile("Tertiary breaker.*openchanged from the file"))
    page.unroute("**/state-forecast")
    page.clock.fast_forward(REFRESH_MS)
    expect(verdict(page)).to_contain_text("Load without supply now")

    assert api.http.delete(f"{path}/switch-states").status_code == 204
    page.clock.fast_forward(REFRESH_MS)
    expect(verdict(page)).to_contain_text("Within limits until")
    page.route("**/switch-states", lambda route: route.abort())
    page.clock.fast_forward(REFRESH_MS)
    expect(verdict(page)).to_contain_text(re.compile("State unknown.*no longer kept up to date"))
    assert with_status(page, "normal") == set()
    page.unroute("**/switch-states")
    page.clock.set_system_time(datetime.now(UTC) + timedelta(days=2))
    page.clock.fast_forward(REFRESH_MS)
    expect(verdict(page)).to_contain_text(re.compile("State unknown.*ran out"))
    assert with_status(page, "normal") == set()
    assert_accessible_everywhere(page)


@pytest.mark.parametrize(("late_h", "said"), [(2, "Within limits until"), (60, "State unknown.*readings have stopped")])
def test_a_late_feed_is_told_from_one_that_has_stopped(page, service, api, path, late_h, said):
    state = publish(api, path, 1, late_h, loading={"model": "day_before", "origin": hour_from_now(0)})
    assert "stale_history" in codes(state)
    visit(page, service, path)
    expect(verdict(page)).to_contain_text(re.compile(said))


def test_the_page_adds_the_figures_that_a_published_forecast_lacks(page, service, api, path):
    published = publish(api, path, scale=1, details=False, limits={"max_loading_pct": 20})
    visit(page, service, path)
    expect(verdict(page)).to_contain_text(re.compile("Limits passed.*computed for this page"))
    assert {"line:2", "line:3"} == with_status(page, "emergency")
    assert ok(api.http.get(f"{path}/state-forecast"))["id"] == published["id"]
    page.get_by_label("Most loading").fill("100")
    press(page, "Forecast the state")
    expect(verdict(page)).to_contain_text("Within limits until")
    press(page, "Find deferral")
    expect(section(page, "Demand response")).to_contain_text("The median forecast passes no limit")


def test_a_power_flow_without_a_solution_is_not_healthy(page, service, api, path):
    publish(api, path, scale=1e6)
    visit(page, service, path)
    expect(verdict(page)).to_contain_text("No power flow solution now")
    expect(drawn(page, "bus:0")).to_have_class("is-unknown")
    assert with_status(page, "normal") == set()


def test_each_step_of_a_plan_shows_the_supply_that_the_plan_states(page, service, api, path, name):
    states = ok(api.http.patch(f"{path}/switch-states", json={"states": [{"element": "switch:10", "closed": False}]}))
    plan = ok(api.compute(f"{path}/restorations", faults=["Mill"]))
    assert [step["unsupplied_kw"] for step in plan["steps"]] == [None, 350, 150, 100]
    page.clock.install()
    visit(page, service, path)
    find(page, "Mill")
    press(page, "Plan for a fault here")
    stepper = page.get_by_role("group", name="Step of the plan")
    for number, step in enumerate(plan["steps"], 1):
        press(page, "Next step")
        expect(stepper).to_contain_text(f"Step {number} of 4: {step['action'].title()} {step['name']}")
        expect(drawn(page, step["element"])).to_have_attribute("data-position", re.compile(step["action"]))
        if step["unsupplied_kw"] is None:
            expect(stepper).to_contain_text("The fault is not cut out until step 2")
        else:
            dead = with_status(page, "dead")
            assert sum(kw for bus, kw in LOADS_KW.values() if f"bus:{bus}" in dead) == step["unsupplied_kw"]
    assert {each for each in dead if each.startswith("bus")} == set(plan["unsupplied_buses"])
    expect(stepper).to_contain_text(re.compile(r"Back on: Works. Without supply \(100 kW\): Mill load.*open for work"))
    expect(section(page, "Restoration")).to_contain_text("Mill load lie in the faulted zone")
    assert ok(api.http.get(f"{path}/switch-states")) == states
    assert_accessible_everywhere(page)

    ok(api.http.patch(f"{path}/switch-states", json={"states": [{"element": "School Hill A", "closed": False}]}))
    page.clock.fast_forward(REFRESH_MS)
    outdated = "Switch states have changed since this plan was made: School Hill A is open"
    expect(section(page, "Diagram").get_by_role("alert")).to_contain_text(outdated)
    page.emulate_media(media="print")
    printed = " ".join(page.locator("body").inner_text().split())
    assert printed.startswith(f"Switching sheet ⚠ {outdated}")
    for text in (f"Network {name}", "This plan is advice", "Time Initials", "3 Close Tie B", "switch:9"):
        assert text in printed
    assert "Tertiary breaker switch:10 open, changed from the file" in printed
    assert "Next step" not in printed


def test_an_island_is_a_step_of_its_own(page, service, api, path):
    net = town(tie_ka=1e-4)
    pp.create_sgen(net, 4, 0, controllable=True, max_p_mw=1, name="Diesel")
    pp.create_switch(net, 1, pp.create_bus(net, 20), "b", closed=False, name="Spare coupler")
    ok(api.http.put(path, content=pp.to_json(net)))
    visit(page, service, path)
    drawn(page, "bus:3").click()
    press(page, "Plan for a fault here")
    expect(drawn(page, "bus:4")).to_have_class("is-dead")
    press(page, "Start an island on Diesel")
    expect(drawn(page, "bus:4")).to_have_class("is-restored")
    # An open coupler is live from one side, and is never shown as dead.
    assert {"bus:7", "switch:11"} & with_status(page, "dead") == {"bus:7"}


def test_an_uploaded_file_without_names_or_coordinates_can_be_explored(page, service, api, name):
    nodes = [{"id": node, "u_rated": 10_000} for node in range(100, 250)]
    cable = {"from_status": 1, "to_status": 1, "r1": 0.1, "x1": 0.1, "c1": 0, "tan1": 0, "i_n": 100}
    lines = [{"id": 300 + at, "from_node": 100 + (at - 1) // 2, "to_node": 100 + at, **cable} for at in range(1, 150)]
    source = [{"id": 1, "node": 100, "status": 1, "u_ref": 1}]
    content = pgm_file(node=nodes, line=lines, source=source, transformer=[], sym_gen=[], asym_load=[])
    page.goto(f"{service.url}/#/networks")
    page.locator("input[type=file]").set_input_files({"name": f"{name}.json", "mimeType": "", "buffer": content})
    expect(page.get_by_text("laid out automatically")).to_be_visible()
    expect(verdict(page)).to_contain_text(re.compile("Not forecast.*tells nothing of today"))
    assert with_status(page, "normal") == set()
    boxes = page.locator("[data-label]").evaluate_all("(all) => all.map((it) => it.getBoundingClientRect().toJSON())")
    assert 10 < len(boxes) < len(nodes)
    for one, other in combinations(boxes, 2):
        assert any(min(one[b], other[b]) <= max(one[a], other[a]) for a, b in (("left", "right"), ("top", "bottom")))

    def span():
        """Where one bus lies, and how far it is to another."""
        page.wait_for_selector(".drawing > g:not([transform])")
        one, other = (drawn(page, bus).evaluate("(it) => it.lastChild.getCTM().e") for bus in ("node:103", "node:107"))
        return one, other - one

    canvas = page.locator(".drawing")
    start, width = span()
    canvas.press("ArrowLeft")
    assert span() == pytest.approx((start + 60, width), abs=1)
    canvas.press("+")
    assert span()[1] == pytest.approx(1.5 * width, abs=1)
    canvas.press("0")
    canvas.hover()
    box = canvas.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.down()
    page.mouse.move(x - 50, y)
    page.mouse.up()
    assert span() == pytest.approx((start - 50, width), abs=2)
    canvas.press("0")
    touch = page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 60), ("touchMove", 90), ("touchEnd", None)):
        fingers = [{"x": x + side * gap, "y": y} for side in (-1, 1)] if gap else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(canvas).to_have_class(re.compile("zoomed"))
    assert span()[1] == pytest.approx(1.5 * width, abs=2)
    find(page, "node:249")
    expect(page.locator('[data-label="node:249"]')).to_be_visible()
    api.http.delete(f"/v1/networks/{name}")
