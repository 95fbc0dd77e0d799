"""What a member forecasts from each of many origins, and what its errors were before each.

Arrays by slot are flat. No result for an origin depends on load from that origin on.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel

WEEKS = 3
LAST_READING, LAST_HOUR, LAST_HOURS, LAST_DAY, LAST_DAYS, LAST_WEEK = range(6)
ORIGIN_YESTERDAY, ORIGIN_DAILY, TARGET_LATEST, TARGET_AROUND, TARGET_DAILY, TARGET_WEEKLY = range(6, 12)
SIGNALS = 12
_SPIKE = 8.0  # times the usual error; an older spike says nothing of tomorrow
_FADE_HOURS = 4.0
_EFFECT_PENALTY = 60.0  # hours of usual errors that weigh as much as the belief that an effect has not changed


@kernel
def replay_member(
    table: Floats,
    slot_load: Floats,
    load: Floats,
    slot_shares: Floats,
    complete: Floats,
    day_slopes: Floats,
    running_slopes: Floats,
    effects: Floats,
    memory_days: float,
    origins: Ints,
    leads: Ints,
) -> tuple[Floats, Floats]:
    """The forecasts (lead x origin), and the signals of earlier errors (lead x signal x origin).

    `table` is the member's value for each slot, had it known the load up to a day before. `load`, `origins` and `leads`
    count single readings. `day_slopes` (slot x days back) and `running_slopes` (time of day x 2) say how the table
    depends on the load in `complete`; the first is empty if it does not. `effects` (effect x slot) are parts of the
    table whose sizes are learnt anew at each origin, with a half-life of `memory_days`.
    """
    per_slot, width, size = slot_shares.shape[1], len(running_slopes), len(table)
    values, signals = np.empty(leads.shape), np.empty((len(leads), SIGNALS, len(origins)))
    path, errors, misses = table.copy(), np.empty(WEEKS * 7 * width + 1), np.zeros(size)
    at_origin, by_time = np.empty(TARGET_LATEST), np.empty((3, width))
    per_hour = max(width * per_slot // 24, 2)
    for index in range(len(origins)):
        origin, longest = origins[index], 0
        for lead in range(len(leads)):
            longest = max(longest, leads[lead, index])
        now, stop = origin // per_slot, min((origin + longest) // per_slot + 2, size)
        first = max(now - len(errors), 0)
        for slot in range(first, stop):
            path[slot] = table[slot]
        if len(effects):
            _adapt(path, slot_load, effects, first, now, stop, memory_days * width, width)
        for back in range(len(errors)):  # the newest first
            errors[back] = slot_load[now - 1 - back] - path[now - 1 - back] if back < now else np.nan

        total, count = 0.0, 0
        for place in range(origin - 1, max(origin - per_hour, 0) - 1, -1):
            error = load[place] - _at(path, place, slot_shares)
            if not np.isnan(error):
                total, count = total + error, count + 1
            if place == origin - 1:
                at_origin[LAST_READING] = total
        at_origin[LAST_HOUR] = total / max(count, 1)
        _describe_errors(errors, width, at_origin, by_time)
        if len(day_slopes):
            _run_on(path, complete, day_slopes, running_slopes, misses, at_origin[LAST_HOUR], now, stop)

        for lead in range(len(leads)):
            target = min(origin + leads[lead, index], size * per_slot - 1)
            values[lead, index] = _at(path, target, slot_shares)
            for signal in range(TARGET_LATEST):
                signals[lead, signal, index] = at_origin[signal]
            position = (target + 0.5) / per_slot - 0.5 - now + 7 * width
            ahead, share = int(position), position - int(position)
            before, after = ahead % width, (ahead + 1) % width
            for row in range(3):
                between = (1 - share) * by_time[row, before] + share * by_time[row, after]
                signals[lead, TARGET_LATEST + row, index] = between
            weekly = (1 - share) * _mean(errors, 7 * width - 1 - ahead % (7 * width), WEEKS, 7 * width, 0.0)
            if share > 0:
                weekly += share * _mean(errors, 7 * width - 1 - (ahead + 1) % (7 * width), WEEKS, 7 * width, 0.0)
            signals[lead, TARGET_WEEKLY, index] = weekly
    return values, signals


@kernel
def _at(path: Floats, place: int, shares: Floats) -> float:
    slot, within = place // shares.shape[1], place % shares.shape[1]
    before, after = path[max(slot - 1, 0)], path[min(slot + 1, len(path) - 1)]
    return float(shares[0, within] * before + shares[1, within] * path[slot] + shares[2, within] * after)


@kernel
def _mean(errors: Floats, first: int, count: int, stride: int, otherwise: float) -> float:
    total, known = 0.0, 0
    for back in range(first, first + count * stride, stride):
        if not np.isnan(errors[back]):
            total, known = total + errors[back], known + 1
    return total / known if known else otherwise


@kernel
def _describe_errors(errors: Floats, width: int, at_origin: Floats, by_time: Floats) -> None:
    """`by_time` gets, for each of the next day's slots, the latest error, that smoothed, and the week's mean."""
    at_origin[LAST_HOURS] = _mean(errors, 0, max(width // 6, 3), 1, 0.0)
    at_origin[LAST_DAY] = _mean(errors, 0, width, 1, 0.0)
    at_origin[LAST_DAYS] = _mean(errors, 0, 3 * width, 1, 0.0)
    at_origin[LAST_WEEK] = _mean(errors, 0, 7 * width, 1, 0.0)
    total, known = 0.0, 0
    for error in errors:
        if not np.isnan(error):
            total, known = total + abs(error), known + 1
    limit = _SPIKE * total / max(known, 1)
    for back in range(width, len(errors)):
        if abs(errors[back]) > limit:
            errors[back] = limit if errors[back] > 0 else -limit
    at_origin[ORIGIN_DAILY] = _mean(errors, width, 7, width, 0.0)
    at_origin[ORIGIN_YESTERDAY] = _mean(errors, width, 1, 1, at_origin[ORIGIN_DAILY])
    # The last day is tilted to end where it began, or the forecast would jump at each full day of lead.
    rise = _mean(errors, 0, 1, 1, at_origin[ORIGIN_YESTERDAY]) - at_origin[ORIGIN_YESTERDAY]
    for ahead in range(width):
        by_time[2, ahead] = _mean(errors, width - 1 - ahead, 7, width, 0.0)
        by_time[0, ahead] = _mean(errors, width - 1 - ahead, 1, 1, by_time[2, ahead]) - rise * (ahead + 1) / width
    reach = max(width // 12, 1)
    for ahead in range(width):
        total = 0.0
        for other in range(ahead - reach, ahead + reach + 1):
            total += by_time[0, other % width]
        by_time[1, ahead] = total / (2 * reach + 1)


@kernel
def _run_on(
    path: Floats,
    complete: Floats,
    day_slopes: Floats,
    running_slopes: Floats,
    misses: Floats,
    last_error: float,
    now: int,
    stop: int,
) -> None:
    """Put the member's own forecasts in the place of the load from `now` on."""
    width = len(running_slopes)
    short, fade = max(width // 8, 1), np.exp(-24 / width / _FADE_HOURS)
    day_sum, short_sum = 0.0, 0.0
    for slot in range(now, stop):
        old = slot - width
        if old >= now:
            day_sum += misses[old] - (misses[old - width] if old - width >= now else 0.0)
            short_sum += misses[old] - (misses[old - short] if old - short >= now else 0.0)
            slopes = running_slopes[slot % width]
            carried = slopes[0] * day_sum / width + slopes[1] * short_sum / short
            for back in range(min((slot - now) // width, day_slopes.shape[1])):
                carried += day_slopes[slot, back] * misses[old - back * width]
            path[slot] -= carried
        last_error *= fade
        misses[slot] = complete[slot] - path[slot] - last_error


@kernel
def _adapt(
    path: Floats, load: Floats, effects: Floats, first: int, now: int, stop: int, half_life: float, width: int
) -> None:
    """Regress the recent errors on a constant and the effects, and add the result to the path."""
    size = len(effects) + 1
    sums, row = np.zeros((size + 1, size + 1)), np.ones(size + 1)
    weight, keep = 1.0, 0.5 ** (1 / half_life)
    for slot in range(now - 1, max(now - int(6 * half_life), first) - 1, -1):
        row[size] = load[slot] - path[slot]
        if not np.isnan(row[size]):
            for i in range(1, size):
                row[i] = effects[i - 1, slot]
            for i in range(size + 1):
                for j in range(i, size + 1):
                    sums[i, j] += weight * row[i] * row[j]
        weight *= keep
    if sums[0, 0] <= 0:
        return
    # The penalty follows what the effects cannot explain, so a plain change is taken in full.
    variance, sizes = (sums[size, size] - sums[0, size] ** 2 / sums[0, 0]) / sums[0, 0], np.zeros(size)
    for _ in range(2):
        work = sums.copy()
        for i in range(size):
            work[i, i] += (_EFFECT_PENALTY * width / 24 * max(variance, 0.0) if i else 0.0) + 1e-9
        for k in range(size):
            for i in range(k + 1, size + 1):
                for j in range(i, size + 1):
                    work[i, j] -= work[k, i] / work[k, k] * work[k, j]
        for i in range(size - 1, -1, -1):
            sizes[i] = work[i, size]
            for j in range(i + 1, size):
                sizes[i] -= work[i, j] * sizes[j]
            sizes[i] /= work[i, i]
        variance = work[size, size] / sums[0, 0]
    for slot in range(first, stop):
        path[slot] += sizes[0]
        for i in range(1, size):
            path[slot] += sizes[i] * effects[i - 1, slot]
