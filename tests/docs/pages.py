"""Reads the manual's Markdown."""

import re
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.rglob("*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    found = re.findall(r'\]\(([^)\s]+)|\b(?:src|srcset|href)="([^"]+)"|^\[[^\]]+\]: +(\S+)', text, re.MULTILINE)
    return [target for target in map("".join, found) if not re.match(r"[a-z]+:", target)]


def anchors(page):
    """As GitHub makes them from the headings."""
    found = []
    for heading in re.findall(r"^#+ +(.+)", prose(page), re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading)
        found.append(re.sub(r"[^\w\- ]", "", words.strip().lower()).replace(" ", "-"))
    repeats = [found[:at].count(slug) for at, slug in enumerate(found)]
    return {f"{slug}-{count}" if count else slug for slug, count in zip(found, repeats, strict=True)}


def reference_table(name):
    """The further cells of each row, by the name in its first."""
    header, _, *rows = (
        [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in prose(DOCS / "reference" / name).splitlines()
        if line.startswith("|")
    )
    assert [row for row in rows if len(row) != len(header) or not all(row)] == []
    table = {row[0].strip("`"): dict(zip(header[1:], row[1:], strict=True)) for row in rows}
    assert len(table) == len(rows), "A name has two rows."
    return table
