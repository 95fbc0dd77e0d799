"""Instants and durations: whole seconds inside, RFC 3339 and ISO 8601 outside."""

import re
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Annotated
from zoneinfo import available_timezones

import numpy as np
from pydantic import AfterValidator

from app.core.arrays import Ints

MINUTE_S = 60
HOUR_S = 3_600
DAY_S = 86_400
WEEK_S = 7 * DAY_S

# A time outside this span is a broken clock or a misread column, not a reading.
EARLIEST_S = 0
LATEST_S = int(datetime(2100, 1, 1, tzinfo=UTC).timestamp())
TIME_SPAN = "the years 1970 to 2099"

DURATION_PATTERN = (
    r"^P(?:([0-9]{1,4})W)?(?:([0-9]{1,5})D)?(?:T(?:([0-9]{1,6})H)?(?:([0-9]{1,8})M)?(?:([0-9]{1,9})S)?)?$"
)


@lru_cache(maxsize=256)
def parse_duration_s(text: str) -> int:
    """Months and years have no fixed length, so they are refused.

    >>> parse_duration_s("P1DT15M")
    87300
    """
    match = re.fullmatch(DURATION_PATTERN, text)
    sizes_s = (WEEK_S, DAY_S, HOUR_S, MINUTE_S, 1)
    span_s = (
        sum(int(count or 0) * size_s for count, size_s in zip(match.groups(), sizes_s, strict=True)) if match else 0
    )
    if span_s == 0:
        raise ValueError(
            f"{text[:40]!r} is not a positive ISO 8601 duration in weeks, days, hours, minutes or seconds; "
            "write it like PT15M, PT1H or P7D"
        )
    return span_s


def format_duration(span_s: int) -> str:
    """
    >>> format_duration(900), format_duration(90_000), format_duration(WEEK_S)
    ('PT15M', 'P1DT1H', 'P7D')
    """
    days, rest_s = divmod(int(span_s), DAY_S)
    parts = ((rest_s // HOUR_S, "H"), (rest_s % HOUR_S // MINUTE_S, "M"), (rest_s % MINUTE_S, "S"))
    clock = "".join(f"{count}{letter}" for count, letter in parts if count)
    if days:
        return f"P{days}DT{clock}" if clock else f"P{days}D"
    return f"PT{clock or '0S'}"


def to_datetime(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def format_moment(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def format_time(time_s: int) -> str:
    """
    >>> format_time(86_400)
    '1970-01-02T00:00:00Z'
    """
    return f"{np.datetime64(int(time_s), 's')}Z"


def parse_time_s(text: str) -> int:
    """Of a time that the service wrote, and so has a zone.

    >>> parse_time_s(format_time(86_400))
    86400
    """
    return int(datetime.fromisoformat(text).timestamp())


def format_times(times_s: Ints) -> list[str]:
    return [f"{text}Z" for text in np.datetime_as_string(times_s.astype("datetime64[s]")).tolist()]


@cache
def zone_names() -> set[str]:
    # These two depend on the machine, not on the place.
    return available_timezones() - {"localtime", "Factory"}


def _check_zone_name(name: str) -> str:
    if name not in zone_names():
        raise ValueError(f"{name[:60]!r} is not a known time zone; use an IANA name like Europe/Amsterdam or UTC")
    return name


TimeZoneName = Annotated[str, AfterValidator(_check_zone_name)]
