"""Ask again at past times, with only what was known then, to get the rows that the regressions learn from."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel
from app.forecasting.weather_errors.hourly import ISSUED_H, NEWEST, Record, add_versions
from app.forecasting.weather_errors.inputs import (
    CORRECTION_INPUTS,
    GUESS_INPUTS,
    REACH,
    WEEKS,
    correction_inputs,
    guess_inputs,
    summarise,
)

# The columns that describe a row.
HOUR, LEAD_H, SHAPE, VERSION, SINCE_ISSUE_H = range(5)
_GOLDEN = 0.6180339887


def asking_times_h(first_h: float, end_h: float, most: int) -> Floats:
    """Ascending, at all hours of the day, and denser towards the end, so that the present season counts most."""
    count = int(min(most, max(end_h - first_h, 0) / 3))
    places = (np.arange(count) + np.arange(count) * _GOLDEN % 1)[::-1] / max(count, 1)
    return end_h - (end_h - first_h) * places * (0.4 + 0.6 * places)


def sampled_leads_h(count: int, longest_h: int, growth: float) -> Ints:
    """A row for each time of asking: sparser with the lead, and staggered so that every lead has its turn."""
    columns = int(np.log1p(longest_h * growth) / growth) + 1
    places = np.arange(columns) + (np.arange(count) * _GOLDEN**2 % 1)[:, None]
    return 1 + (np.expm1(places * growth) / growth).astype(np.int64)


@kernel
def replay_guesses(
    values: Floats, lasts: Ints, leads_h: Ints, usual: Floats, follows_sun: bool
) -> tuple[Floats, Floats]:
    rows, about = np.empty((leads_h.size, GUESS_INPUTS)), np.empty((leads_h.size, 3))
    count, flat = 0, np.ones(24)
    for at in range(len(lasts)):
        seen = summarise(values, lasts[at], usual, flat, follows_sun)
        for lead in leads_h[at]:
            hour = lasts[at] + lead
            if hour < len(values) and not np.isnan(values[hour]) and seen[REACH, hour % 24] > 0:
                guess_inputs(seen, hour, lead, rows, count)
                about[count, HOUR], about[count, LEAD_H], about[count, SHAPE] = hour, lead, seen[WEEKS, hour % 24]
                count += 1
    return rows[:count], about[:count]


@kernel
def replay_corrections(
    record: Record,
    observed: Floats,
    lasts: Ints,
    versions: Ints,
    leads_h: Ints,
    usual: Floats,
    guess_coefficients: Floats,
    follows_sun: bool,
) -> tuple[Floats, Floats]:
    """`versions` is how many had been issued at each time of asking."""
    rows, about = np.empty((leads_h.size, CORRECTION_INPUTS)), np.empty((leads_h.size, 5))
    table, sums, scratch = np.full((3, len(observed)), np.nan), np.zeros((len(observed), 4)), np.empty(len(observed))
    count, flat, hours = 0, np.ones(24), np.empty(leads_h.shape[1], np.int64)
    for at in range(len(lasts)):
        add_versions(record, versions[at - 1] if at else 0, versions[at], table, sums, scratch)
        seen, found = summarise(observed, lasts[at], usual, flat, follows_sun), 0
        for lead in leads_h[at]:
            hour = lasts[at] + lead
            if hour >= len(observed) or np.isnan(observed[hour] - table[NEWEST, hour]) or seen[REACH, hour % 24] == 0:
                continue
            hours[found], row = hour, count + found
            about[row, HOUR], about[row, LEAD_H], about[row, SHAPE] = hour, lead, seen[WEEKS, hour % 24]
            about[row, VERSION], about[row, SINCE_ISSUE_H] = table[NEWEST, hour], hour + 0.5 - table[ISSUED_H, hour]
            found += 1
        correction_inputs(observed, table, lasts[at], hours[:found], seen, guess_coefficients, rows[count:])
        count += found
    return rows[:count], about[:count]
