"""One date, time of day or zone, as people write them."""

import re
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.core.times import DAY_S, HOUR_S, MINUTE_S, TIME_SPAN
from app.ingest.channels import NO_OFFSET
from app.ingest.table.column import plain

# From the last digit of a date to the time of day that follows it.
DATE_END = (
    r"\d[ T_:,/-]+(?:at )?\d{1,2}:\d\d|\dT\d|\d[ ,]+\d{1,2}[.h]\d\d(?:\.\d\d)?$"
    r"|\d[ ,]+\d{1,2} ?[AaPp]\.?[Mm]|\d \d{1,2}$"
)

# By their first letters, in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cktu]t", "nov", "d[ei][cz]"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)\.?",
        r"(?P<year>(?:19|20)\d\d)(?P<month>0\d|1[012])(?P<day>[0-3]\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)\.?",
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]{0,2}(?P<month>[a-z]{3,10})[-/., ]{0,2}(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,10})[-/. ]{1,2}(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]{1,2}(?P<year>\d{4})",
    )
]
_CLOCK = re.compile(
    r"(?:at )?(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\b\.?)? ?(.*)",
    re.ASCII | re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:[A-Z]{3,4})? ?([-+])(\d\d?):?(\d\d)?(?:\[.*\]| [A-Z]{3,4})?", re.ASCII)
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13, "JST": 9, "HST": -10},
}
_REPEATED_HOUR_MARKS = ("", "DST", "*", "A", "B", "H", "UHR")


class DateParts(NamedTuple):
    year: int
    first: int  # the month, unless the order is open
    second: int
    is_open: bool  # first and second are day and month, in an order that the text does not tell
    is_dotted: bool
    has_short_year: bool

    def day_number(self, day_first: bool) -> int:
        month, day = (self.second, self.first) if self.is_open and day_first else (self.first, self.second)
        if not 1970 <= self.year < 2100:
            raise ValueError(f"lies outside {TIME_SPAN}; correct it")
        try:
            return (date(self.year, month, day) - date(1970, 1, 1)).days
        except ValueError:
            raise ValueError(
                f"is no date, as month {month} has no day {day}; correct it, or check `day_first`"
            ) from None


def parse_date(text: str) -> DateParts:
    """
    >>> parse_date("01MAY2020")[:4], parse_date("3/4/24")[:4]
    ((2020, 5, 1, False), (2024, 3, 4, True))
    """
    tidy = _WEEKDAY.sub("", plain(text[:60]).lower().strip())
    match = next((found for pattern in _DATES if (found := pattern.fullmatch(tidy))), None)
    if match is None:
        raise ValueError("is not a time; write it like 2026-01-31 18:00, or name the right column with `time_column`")
    parts, year = match.groupdict(), int(match["year"])
    is_short = len(match["year"]) == 2
    year += (1900 if year >= 70 else 2000) * is_short
    if "first" in parts:
        return DateParts(year, int(parts["first"]), int(parts["second"]), True, parts["mark"] == ".", is_short)
    return DateParts(year, _month(parts["month"]), int(parts["day"]), False, False, is_short)


def parse_clock(text: str, timezone: str | None = None) -> tuple[int, int]:
    """Seconds since midnight, and the UTC offset.

    >>> parse_clock("12:15 AM EST"), parse_clock("T24:00:00+01:00")
    ((900, -18000), (86400, 3600))
    """
    match = _CLOCK.fullmatch(text.lstrip(" T_:,/-"))
    if match is None:
        raise ValueError("holds no time of day that can be read; write it like 18:00")
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[5] and hour <= 12:
        hour = hour % 12 + 12 * (match[5].lower() == "p")
    seconds = hour * HOUR_S + minute * MINUTE_S + second + round(float(f"0.{match[4] or 0}"))
    if minute > 59 or second > 60 or seconds > DAY_S:
        raise ValueError("holds an impossible time of day; correct it")
    return seconds, parse_offset_s(match[6], timezone)


def parse_offset_s(text: str, timezone: str | None) -> int:
    """An abbreviation means what it does in `timezone`, since some are used in several parts of the world."""
    name = text.strip(" ()").upper()
    if name in _REPEATED_HOUR_MARKS:
        return NO_OFFSET
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14 and int(match[3] or 0) < 60:
        return int(f"{match[1]}1") * (int(match[2]) * HOUR_S + int(match[3] or 0) * MINUTE_S)
    for month in (1, 7) if timezone else ():
        moment = datetime(2025, month, 1, tzinfo=ZoneInfo(timezone or "UTC"))
        if moment.tzname() == name and (offset := moment.utcoffset()) is not None:
            return int(offset.total_seconds())
    if name not in _ZONE_HOURS:
        raise ValueError(f"ends in {text[:20]!r}, which is no known zone; write an offset, or give `timezone`")
    return int(_ZONE_HOURS[name] * HOUR_S)


def plain_time(text: str) -> str:
    """
    >>> plain_time("2026年1月31日 18時00分")
    '2026-1-31 18:00'
    """
    text = re.sub(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?", r"\1-\2-\3 ", text)
    for half, marks in (("AM", "上午|午前|오전"), ("PM", "下午|午後|오후")):
        text = re.sub(rf"(?:{marks}) ?([\d:]+)$", rf"\1 {half}", text)
    return plain(re.sub(r"(\d) ?[時时시] ?(\d\d)[分분]$", r"\1:\2", text)).strip()


def looks_like_date(cell: str) -> bool:
    """A date in words or with marks, perhaps followed by a time. A bare number is not one."""
    text = plain_time(cell[:80])
    end = re.search(DATE_END, text)
    if text.isdigit() or (end and re.search(r"[;|\t]", text)):
        return False
    try:
        parse_date(text[: end.start() + 1] if end else text.split(" - ")[0])
    except ValueError:
        return False
    return True


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, names in enumerate(_MONTHS, 1):
        if re.match(names, text):
            return number
    raise ValueError("names no month that is known; write the month as a number")
