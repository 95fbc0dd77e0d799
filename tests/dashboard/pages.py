"""What the dashboard's tests do on every page."""

from axe_playwright_python.sync_playwright import Axe

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
PHONE = {"width": 375, "height": 740}


def section(page, title):
    return page.get_by_role("region", name=title)


def press(page, label):
    page.get_by_role("button", name=label).press("Enter")


def assert_accessible(page):
    """As the page stands: axe finds nothing, and it does not scroll sideways."""
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()
    assert page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth") == 0


def assert_accessible_everywhere(page):
    """Light and dark, and at a phone's width."""
    desk = page.viewport_size
    for scheme, size in (("dark", PHONE), ("light", desk)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size(size)
        # Charts follow a new size one frame later.
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert_accessible(page)
