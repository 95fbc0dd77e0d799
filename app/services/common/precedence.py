"""Which of two results is the one to publish.

A version is a rank of two fields, origin and time of issue. A result that replaces one of a higher version keeps that
version's first two fields and a count before its rank, since the cache takes no version that is lower than its own.
"""

from datetime import datetime
from typing import NamedTuple

from app.core.times import format_time


class Span(NamedTuple):
    """The time that a result speaks of."""

    start_s: int
    end_s: int


def version_of(origin_s: int, issued_at: datetime) -> str:
    """The later origin is the newer result. Of those that start in the future, the later issue is."""
    issued_s = issued_at.timestamp()
    return f"{min(origin_s, int(issued_s)):012d}.{round(issued_s * 1e6):018d}"


def lies_ahead(start_s: int, step_s: int, now_s: float) -> bool:
    """The interval after the present one does not: it is the origin once the present one has a reading."""
    return start_s - step_s > now_s


def outranks(version: str, standing: str) -> bool:
    return version > ".".join(standing.split(".")[-2:])


def refusal(version: str, start_s: int, step_s: int, standing: str, span: Span | None, now_s: float) -> str | None:
    """Why the standing result stays, if it does."""
    is_ahead = lies_ahead(start_s, step_s, now_s)
    if span and lies_ahead(span.start_s, step_s, now_s):
        if not is_ahead:
            return None
    elif span and is_ahead and now_s < span.end_s:
        return (
            f"It starts in the future, at {format_time(start_s)}, so the published one, which covers the present, "
            "stays. Fetch this one by its id."
        )
    return None if outranks(version, standing) else "A newer one is published already, and stays."


def version_after(standing: str, version: str) -> str:
    """
    >>> version_after("5.1", "6.2"), version_after("5.1", "4.2"), version_after("5.1.000000001.4.2", "4.3")
    ('6.2', '5.1.000000001.4.2', '5.1.000000002.4.3')
    """
    if version > standing:
        return version
    first, second, count, *_ = *standing.split("."), "0"
    return f"{first}.{second}.{int(count) + 1:09d}.{version}"
