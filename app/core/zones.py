"""A time zone's clock changes, for whole arrays of times."""

from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.times import DAY_S

_BLOCK_S = 128 * DAY_S  # clock changes are looked up and cached a block at a time


def offset_changes(timezone: str, start_s: int, end_s: int) -> list[tuple[int, int]]:
    """(since, UTC offset) in order, from a time before `start_s` to one after `end_s`. Offsets may repeat."""
    blocks = range(start_s // _BLOCK_S, end_s // _BLOCK_S + 1)
    return [change for block in blocks for change in _offsets_in_block(timezone, block)]


def instants_of(clock_s: Ints, timezone: str) -> tuple[Ints, Ints, Flags]:
    """The first and last instant at which the local clock shows each time, and whether it ever does."""
    changes = offset_changes(timezone, int(clock_s.min()) - 2 * DAY_S, int(clock_s.max()) + 2 * DAY_S)
    since_s, offsets_s = np.array(changes).T

    def offset_at(time_s: Ints) -> Ints:
        found: Ints = offsets_s[np.searchsorted(since_s, time_s, side="right") - 1]
        return found

    first_s, last_s = clock_s - offset_at(clock_s - DAY_S), clock_s - offset_at(clock_s + DAY_S)
    exists = np.ones(len(clock_s), dtype=bool)
    near = np.flatnonzero(first_s != last_s)
    first_fits, last_fits = (each_s[near] + offset_at(each_s[near]) == clock_s[near] for each_s in (first_s, last_s))
    first_s[near], last_s[near] = (
        np.where(first_fits, first_s[near], last_s[near]),
        np.where(last_fits, last_s[near], first_s[near]),
    )
    exists[near] = first_fits | last_fits
    return first_s, last_s, exists


def midnights_s(dates: Ints, timezone: str) -> Ints:
    """When each local date begins, even where the clocks skip or repeat midnight. Dates count from 1 January 1970."""
    first = int(dates.min())
    first_s, last_s, exists = instants_of(DAY_S * np.arange(first, int(dates.max()) + 1), timezone)
    starts_s: Ints = np.where(exists, first_s, np.maximum(first_s, last_s))[dates - first]
    return starts_s


def dates_of(times_s: Ints, timezone: str) -> Ints:
    dates = np.arange(int(times_s.min()) // DAY_S - 1, int(times_s.max()) // DAY_S + 2)
    return dates[np.searchsorted(midnights_s(dates, timezone), times_s, side="right") - 1]


def are_midnights(times_s: Ints, timezone: str) -> bool:
    return bool(len(times_s) and (midnights_s(dates_of(times_s, timezone), timezone) == times_s).all())


@lru_cache(maxsize=4096)
def _offsets_in_block(timezone: str, block: int) -> tuple[tuple[int, int], ...]:
    """(since, UTC offset) at the block's start and at each change. zoneinfo lists none, so they are bisected."""
    zone = ZoneInfo(timezone)

    def offset_s(time_s: int) -> int:
        offset = datetime.fromtimestamp(time_s, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    start_s = block * _BLOCK_S
    offsets = [(start_s, offset_s(start_s))]
    for before_s, after_s in pairwise(range(start_s, start_s + _BLOCK_S + 1, DAY_S)):
        if offset_s(after_s) != offsets[-1][1]:
            while after_s - before_s > 1:
                middle_s = (before_s + after_s) // 2
                before_s, after_s = (
                    (middle_s, after_s) if offset_s(middle_s) == offsets[-1][1] else (before_s, middle_s)
                )
            offsets.append((after_s, offset_s(after_s)))
    return tuple(offsets)
