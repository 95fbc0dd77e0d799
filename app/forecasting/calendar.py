"""Which local days are not ordinary: public holidays, a series' own special days, and the bridge days beside them."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.core.arrays import Flags, Ints
from app.forecasting.days_off import year_of_days

WORKDAY, SATURDAY, SUNDAY = range(3)

_DAY_ZERO = date(1970, 1, 1).toordinal()
_BLOCK_DAYS = 128  # tables cover whole blocks, so that similar spans share one
_MARGIN_DAYS = 10  # a day's kind depends on others up to this far away


class _Tables(NamedTuple):
    first_day: int
    is_holiday: Flags
    day_types: Ints
    is_bridge: Flags
    is_year_end: Flags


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
        tables = self._covering(days)
        return tables.is_holiday[days - tables.first_day]

    def day_types(self, days: Ints) -> Ints:
        """WORKDAY (a make-up workday too), SATURDAY (the weekend's first day) or SUNDAY (its last, or a holiday)."""
        tables = self._covering(days)
        return tables.day_types[days - tables.first_day]

    def is_bridge(self, days: Ints) -> Flags:
        """A lone workday between a holiday and another day off, which many take off too."""
        tables = self._covering(days)
        return tables.is_bridge[days - tables.first_day]

    def is_year_end(self, days: Ints) -> Flags:
        """From 24 December to 2 January, where Christmas is a holiday: much business rests then."""
        tables = self._covering(days)
        return tables.is_year_end[days - tables.first_day]

    def _covering(self, days: Ints) -> _Tables:
        # On short arrays, argmin is several times quicker than min.
        first, last = (days.item(days.argmin()), days.item(days.argmax())) if days.size else (0, 0)
        return _tables(self.country, self.subdivision, self.special_days, first // _BLOCK_DAYS, last // _BLOCK_DAYS)


def day_number(day: date) -> int:
    return day.toordinal() - _DAY_ZERO


def weekdays(days: Ints) -> Ints:
    """Monday is 0.

    >>> weekdays(np.array([0, 4])).tolist()
    [3, 0]
    """
    return (days + 3) % 7


@lru_cache(maxsize=2048)
def _tables(
    country: str | None, subdivision: str | None, special_days: tuple[date, ...], first_block: int, last_block: int
) -> _Tables:
    """Right for the days of the blocks; the margins only serve those."""
    days = np.arange(first_block * _BLOCK_DAYS - _MARGIN_DAYS, (last_block + 1) * _BLOCK_DAYS + _MARGIN_DAYS)
    years = range(_year(days[0]), _year(days[-1]) + 1)
    listed = np.hstack([year_of_days(country, subdivision, year) for year in years])
    is_weekend, is_holiday, is_made_up = listed[:, days - day_number(date(years[0], 1, 1))]
    is_holiday = is_holiday | np.isin(days, [day_number(day) for day in special_days])

    types = np.where(is_weekend, SATURDAY, WORKDAY)
    weekend = np.flatnonzero(is_weekend)
    mondays = (days - weekdays(days))[weekend]
    types[weekend[np.diff(mondays, append=days[-1] + 1) > 0]] = SUNDAY
    types[is_made_up] = WORKDAY
    types[is_holiday] = SUNDAY

    is_off = types != WORKDAY
    is_bridge = ~is_off & np.roll(is_off, 1) & np.roll(is_off, -1) & (np.roll(is_holiday, 1) | np.roll(is_holiday, -1))

    later = (days + 8).astype("datetime64[D]")
    since_christmas_eve = (later - later.astype("datetime64[Y]")).astype(np.int64)
    has_christmas = is_holiday.take(np.arange(len(days)) + 1 - since_christmas_eve, mode="clip")

    tables = _Tables(int(days[0]), is_holiday, types, is_bridge, has_christmas & (since_christmas_eve < 10))
    for table in tables[1:]:
        table.flags.writeable = False
    return tables


def _year(day: int) -> int:
    return date.fromordinal(day + _DAY_ZERO).year
