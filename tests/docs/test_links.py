from urllib.parse import unquote

import pytest

from tests.docs.pages import CHECKOUT, PAGES, anchors, links


def broken_links(page):
    for link in links(page):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_every_link_and_anchor_leads_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_missing_page_picture_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`, c\n```sh\n# d\n```\n[1](#a-b-c) [2](page.md#d) [3](gone.md) ![4](gone.svg)")
    assert list(broken_links(page)) == ["page.md#d", "gone.md", "gone.svg"]


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [CHECKOUT / "README.md"]
    while waiting:
        if (page := waiting.pop().resolve()) in PAGES and page not in reached:
            reached.add(page)
            waiting += [page.parent / link.partition("#")[0] for link in links(page)]
    assert set(PAGES) - reached == set()
