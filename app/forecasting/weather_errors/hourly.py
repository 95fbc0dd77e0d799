"""One variable's observations and versions on a grid of UTC hours that starts at midnight."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel
from app.core.times import DAY_S, HOUR_S
from app.forecasting.history import History
from app.forecasting.weather import LONGEST_HOLE_S, OBSERVED, WeatherPoints

# The rows of a table of versions, which has a column for each hour.
NEWEST, EARLIER, ISSUED_H = range(3)
_EARLIER_SHARE = 0.6  # of the version just replaced, in the running mean of the earlier ones
_BLOCK = 256  # points; most are old, and a block of those is passed over at once
EDGE_H = 0.2  # an observation stands for an hour whose centre is this near its middle


class Record(NamedTuple):
    """The points that reach into the grid. Those of each version lie together, the oldest version first."""

    middle_h: Floats  # since the start of the grid
    span_h: Floats
    value: Floats
    bounds: Ints  # observations end at the first, and version i lies between i and i + 1
    issued_h: Floats  # by version


def as_of_s(history: History) -> int:
    return history.origin_s if history.weather_as_of_s is None else history.weather_as_of_s


def read_record(history: History, name: str, start_s: int, versions_start_s: int, end_s: int) -> Record:
    points = history.weather_points.get(name)
    if points is None or not len(points.value):
        points = _as_observations(history, name, start_s)
    runs = _runs(points.time_s, points.issued_s, start_s, versions_start_s, end_s + LONGEST_HOLE_S, as_of_s(history))
    runs = runs[np.argsort(runs[:, 0], kind="stable")]
    return Record(*_gather(runs, points.time_s, points.span_s, points.value, start_s))


def _as_observations(history: History, name: str, start_s: int) -> WeatherPoints:
    first = max((start_s - history.start_s) // history.step_s, 0)
    values = history.weather.get(name, np.empty(0))[first:]
    known = np.flatnonzero(~np.isnan(values))
    time_s = history.start_s + (first + known) * history.step_s
    return WeatherPoints(time_s, np.full_like(time_s, history.step_s), np.full_like(time_s, OBSERVED), values[known])


def midnight_before(time_s: int) -> int:
    return time_s // DAY_S * DAY_S


@kernel
def _runs(time_s: Ints, issued_s: Ints, start_s: int, versions_start_s: int, end_s: int, until_s: int) -> Ints:
    """The time of issue, start and end of each run of points that are wanted: far fewer to sort than the points."""
    runs, count = np.empty((len(time_s), 3), np.int64), 0
    for block in range(0, len(time_s), _BLOCK):
        times_s, recent = time_s[block : block + _BLOCK], 0
        for at in range(len(times_s)):
            recent += times_s[at] >= start_s
        if not recent:
            continue
        for row in range(block, block + len(times_s)):
            issue_s = issued_s[row]
            if issue_s <= until_s and (start_s if issue_s == OBSERVED else versions_start_s) <= time_s[row] < end_s:
                if count == 0 or issue_s != runs[count - 1, 0] or row != runs[count - 1, 2]:
                    runs[count, 0], runs[count, 1] = issue_s, row
                    count += 1
                runs[count - 1, 2] = row + 1
    return runs[:count]


@kernel
def _gather(
    runs: Ints, time_s: Ints, span_s: Ints, value: Floats, start_s: int
) -> tuple[Floats, Floats, Floats, Ints, Floats]:
    total = 0
    for run in range(len(runs)):
        total += runs[run, 2] - runs[run, 1]
    middle_h, span_h, values = np.empty(total), np.empty(total), np.empty(total)
    bounds, issued_h = np.empty(len(runs) + 1, np.int64), np.empty(len(runs))
    count, versions, issue_s = 0, 0, OBSERVED
    for run in range(len(runs)):
        if runs[run, 0] != issue_s:
            issue_s = runs[run, 0]
            bounds[versions], issued_h[versions] = count, (issue_s - start_s) / HOUR_S
            versions += 1
        for row in range(runs[run, 1], runs[run, 2]):
            middle_h[count] = (time_s[row] - start_s + 0.5 * span_s[row]) * (1 / HOUR_S)
            span_h[count], values[count] = span_s[row] * (1 / HOUR_S), value[row]
            count += 1
    bounds[versions] = count
    return middle_h, span_h, values, bounds[: versions + 1], issued_h[:versions]


@kernel
def _paint(record: Record, first: int, end: int, until_h: float, sums: Floats, values: Floats) -> tuple[int, int]:
    """Put the points [first, end) into `values`, by the rules of `known_at`, and return the range of hours touched.

    `sums` is scratch space of four columns and a row an hour, which is zero before and after.
    """
    hours = len(values)
    low, high = hours, -1
    for at in range(first, end):
        hour = int(record.middle_h[at])
        if hour < hours and record.middle_h[at] < until_h:
            sums[hour, 0] += 1
            sums[hour, 1] += record.middle_h[at]
            sums[hour, 2] += record.value[at]
            sums[hour, 3] = record.span_h[at]
            low, high = min(low, hour), max(high, hour)
    before_h, before, before_reach_h, touched, hour = -np.inf, 0.0, 0.0, 0, 0
    for slot in range(low, high + 1):
        if sums[slot, 0] == 0:
            continue
        time_h, value = sums[slot, 1] / sums[slot, 0], sums[slot, 2] / sums[slot, 0]
        reach_h = 0.5 * max(sums[slot, 3], 1.0)
        sums[slot, 0] = sums[slot, 1] = sums[slot, 2] = 0.0
        if slot == low:
            touched = hour = max(min(int(time_h - reach_h + 0.5), slot), 0)
        is_bridged = time_h - before_h - reach_h - before_reach_h <= LONGEST_HOLE_S / HOUR_S
        while hour + 0.5 <= time_h:
            if is_bridged:
                values[hour] = value + (before - value) * (time_h - hour - 0.5) / (time_h - before_h)
            elif time_h - hour - 0.5 <= reach_h:
                values[hour] = value
            else:
                values[hour] = before if hour + 0.5 - before_h <= before_reach_h else np.nan
            hour += 1
        before_h, before, before_reach_h = time_h, value, reach_h
    # Before a time of asking, a held value would pass for a newer observation than there is.
    end_h = before_h + (before_reach_h if until_h == np.inf else EDGE_H)
    while hour < hours and hour + 0.5 <= end_h:
        values[hour] = before
        hour += 1
    return touched, hour


@kernel
def observations(record: Record, hours: int, until_h: float) -> Floats:
    """Hourly values from the observations whose middle is before `until_h`."""
    values = np.full(hours, np.nan)
    _paint(record, np.int64(0), record.bounds[0], until_h, np.zeros((hours, 4)), values)  # type: ignore[arg-type]
    return values


@kernel
def add_versions(record: Record, first: int, end: int, table: Floats, sums: Floats, values: Floats) -> None:
    """Lay the versions [first, end) over `table`. `sums` and `values` are scratch space, as for `_paint`."""
    for version in range(first, end):
        low, high = _paint(record, record.bounds[version], record.bounds[version + 1], np.inf, sums, values)
        for hour in range(low, high):
            if np.isnan(values[hour]):
                continue
            replaced, earlier = table[NEWEST, hour], table[EARLIER, hour]
            table[EARLIER, hour] = replaced if np.isnan(earlier) else earlier + _EARLIER_SHARE * (replaced - earlier)
            table[NEWEST, hour], table[ISSUED_H, hour] = values[hour], record.issued_h[version]


def all_versions(record: Record, hours: int) -> Floats:
    table = np.full((3, hours), np.nan)
    add_versions(record, 0, len(record.issued_h), table, np.zeros((hours, 4)), np.empty(hours))
    return table
