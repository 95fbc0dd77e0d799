"""Times on their way to the service. None is ever guessed to be UTC."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from feedercast_client.errors import UsageError

Time = datetime | date | str
FindZone = Callable[[], str | None]
"""Called only for a naive time, as it may cost a request."""


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f"The time zone {name!r} is unknown. Use a name like Europe/Amsterdam; on Windows, install tzdata."
        ) from None


def in_utc(given: object, place: str, find_zone: FindZone = lambda: None) -> datetime:
    """A date stands for its midnight."""
    moment = _as_datetime(given, place)
    if moment.utcoffset() is not None:
        return moment.astimezone(UTC)
    if (name := find_zone()) is None:
        raise UsageError(
            f"{place}: {moment} has no time zone, and none is known for it. Give it a zone or an offset; "
            "for a frame, pass timezone=."
        )
    zone = zone_named(name)
    first, second = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first != second:
        raise UsageError(
            f"{place}: {moment} {'comes twice' if first < second else 'does not exist'} in {name}, as the clocks "
            'change. Give the times their zone first, as pandas does with tz_localize(zone, ambiguous="infer").'
        )
    return first


def _as_datetime(given: object, place: str) -> datetime:
    if isinstance(given, datetime) and given == given:  # NaT is a datetime too
        # A pandas Timestamp has rules of its own for the hours in which the clocks change.
        return datetime.combine(given.date(), given.timetz()) if given.tzinfo is None else given
    if type(given) is date:
        return datetime.combine(given, time())
    try:
        if isinstance(given, str):
            return datetime.fromisoformat(given)
    except ValueError:
        pass
    raise UsageError(f"{place}: {given!r} is not a time. Give a datetime, or text like 2027-01-15T18:00+01:00.")


def iso_duration(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    for size_s, form in ((86_400, "P{}D"), (3_600, "PT{}H"), (60, "PT{}M"), (1, "PT{}S")):
        if seconds % size_s == 0:
            return form.format(int(seconds // size_s))
    return f"PT{seconds}S"
