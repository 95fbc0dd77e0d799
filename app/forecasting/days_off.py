"""A region's weekends, holidays and make-up workdays, as the `holidays` library has them."""

from collections import Counter
from datetime import date, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from app.core.arrays import Flags

if TYPE_CHECKING:
    from holidays import HolidayBase

# De facto holidays are no holidays by name, but nearly everyone has them off, like Sweden's Midsummer Eve.
_CATEGORIES = ("public", "de_facto")


@lru_cache(maxsize=512)
def check_region(country: str | None, subdivision: str | None) -> None:
    if country is None:
        if subdivision is not None:
            raise ValueError("subdivision needs a country; add one like AU")
        return
    try:
        known = _listed(country).subdivisions
    except NotImplementedError:
        raise ValueError(f"country {country} has no holiday calendar; use an ISO 3166 code like NL or GB") from None
    if subdivision is not None and subdivision not in known:
        raise ValueError(f"subdivision {subdivision!r} is not one of {country}'s: {', '.join(known) or 'it has none'}")


@lru_cache(maxsize=4096)
def year_of_days(country: str | None, subdivision: str | None, year: int) -> Flags:
    """Three rows, with a column for each day: is it in the weekend, a holiday, a make-up workday?"""
    first = date(year, 1, 1)
    days = [first + timedelta(number) for number in range((date(year + 1, 1, 1) - first).days)]
    if country is None:
        return np.array([(day.weekday() >= 5, False, False) for day in days]).T
    own = _listed(country, subdivision, year)
    holidays, regions = set(own), own.subdivisions
    if subdivision is None:
        # In federal countries the national list lacks days that nearly everyone has off, such as Easter Monday.
        kept = Counter(day for region in regions for day in _listed(country, region, year))
        holidays |= {day for day, count in kept.items() if 2 * count > len(regions)}
    made_up = {day for day in own.weekend_workdays if day.year == year and own.is_weekend(day)}
    holidays -= made_up
    return np.array([(own.is_weekend(day), day in holidays, day in made_up) for day in days]).T


def _listed(country: str, subdivision: str | None = None, year: int | None = None) -> "HolidayBase":
    from holidays import country_holidays  # slow to import, and not every process needs it

    categories = tuple(each for each in _CATEGORIES if each in country_holidays(country).supported_categories)
    return country_holidays(country, subdivision, year, categories=categories)
