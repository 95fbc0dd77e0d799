"""Readings that are dated in the future, as by a wrong clock. They are stored, but tell nothing of the present."""

from app.core.notices import Notice
from app.core.times import format_time
from app.store.series import SeriesRow


def future_notice(subject: str, until_s: int) -> Notice:
    return Notice(
        "future_readings",
        f"{subject} has readings dated in the future, up to {format_time(until_s)}. Unless all of its readings lie "
        "ahead, these are left out until their time comes. Check the sender's clock and time zone, and delete them.",
    )


def future_notices(series: SeriesRow) -> list[Notice]:
    """Empty unless the series, or a part of it, has readings that are left out."""
    members = [leaf for leaf, _ in series.leaves] or [series]
    ahead = [(it.last_s, it.id) for it in members if it.last_s is not None and it.last_past_s is not None]
    return [future_notice(f"Series {name!r}", until_s) for until_s, name in sorted(ahead)[-1:]]
