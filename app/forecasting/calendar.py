"""Which local days are not ordinary: public holidays, a series' own special days, and the bridge days beside them."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import holidays
import numpy as np

from app.core.arrays import Flags, Ints

WORKDAY, SATURDAY, SUNDAY = range(3)

_DAY_ZERO = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Calendar:
    """Days are local dates, counted from 1 January 1970."""

    country: str | None = None
    subdivision: str | None = None
    special_days: tuple[date, ...] = ()

    def is_holiday(self, days: Ints) -> Flags:
        """
        >>> Calendar("NL").is_holiday(day_number(date(2025, 12, 24)) + np.arange(2)).tolist()
        [False, True]
        """
        if not days.size:
            return np.zeros(days.shape, dtype=bool)
        first, last = int(days.min()), int(days.max())
        marked = [day_number(day) for day in self.special_days]
        if self.country:
            for year in range(_year(first), _year(last) + 1):
                marked += _public_holidays(self.country, self.subdivision, year)
        table = np.zeros(last - first + 1, dtype=bool)
        table[[day - first for day in marked if first <= day <= last]] = True
        return table[days - first]

    def day_types(self, days: Ints) -> Ints:
        """WORKDAY, SATURDAY (the weekend's first day) or SUNDAY (its last day, or a holiday)."""
        return np.where(self.is_holiday(days), SUNDAY, _week(self.country)[weekdays(days)])

    def is_bridge(self, days: Ints) -> Flags:
        """A lone workday between a holiday and another day off, which many take off too."""
        before, after = days - 1, days + 1
        is_lone = (self.day_types(before) != WORKDAY) & (self.day_types(after) != WORKDAY)
        bridges: Flags = (
            is_lone & (self.day_types(days) == WORKDAY) & (self.is_holiday(before) | self.is_holiday(after))
        )
        return bridges

    def is_year_end(self, days: Ints) -> Flags:
        """From 24 December to 2 January, where Christmas is a holiday: much business rests then."""
        later = (days + 8).astype("datetime64[D]")
        into_year = (later - later.astype("datetime64[Y]")).astype(np.int64)
        resting: Flags = into_year < 10
        resting[resting] = self.is_holiday((days + 1 - into_year)[resting])
        return resting


def day_number(day: date) -> int:
    return day.toordinal() - _DAY_ZERO


def weekdays(days: Ints) -> Ints:
    """Monday is 0.

    >>> weekdays(np.array([0, 4])).tolist()
    [3, 0]
    """
    return (days + 3) % 7


@lru_cache(maxsize=512)
def check_region(country: str | None, subdivision: str | None) -> None:
    if country is None:
        if subdivision is not None:
            raise ValueError("subdivision needs a country; add one like AU")
        return
    try:
        known = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        raise ValueError(f"country {country} has no holiday calendar; use an ISO 3166 code like NL or GB") from None
    if subdivision is not None and subdivision not in known:
        raise ValueError(f"subdivision {subdivision!r} is not one of {country}'s: {', '.join(known) or 'it has none'}")


def _year(day: int) -> int:
    return date.fromordinal(day + _DAY_ZERO).year


@lru_cache(maxsize=4096)
def _public_holidays(country: str, subdivision: str | None, year: int) -> tuple[int, ...]:
    days = set(holidays.country_holidays(country, subdivision, year))
    regions = holidays.country_holidays(country).subdivisions
    if subdivision is None and regions:
        # In federal countries the national list lacks days that nearly everyone has off, such as Easter Monday.
        regional = [day for region in regions for day in holidays.country_holidays(country, region, year)]
        days |= {day for day in set(regional) if 2 * regional.count(day) > len(regions)}
    return tuple(day_number(day) for day in days)


@lru_cache(maxsize=512)
def _week(country: str | None) -> Ints:
    weekend = sorted(holidays.country_holidays(country).weekend) if country else [5, 6]
    types = np.full(7, WORKDAY, dtype=np.int64)
    types[weekend] = SATURDAY
    types[weekend[-1]] = SUNDAY
    return types
