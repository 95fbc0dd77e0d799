"""What a member forecasts from each of many origins, and what its errors were before each.

Arrays by slot are flat. No result for an origin depends on load from that origin on.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel, summing_kernel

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
        _put(table[first:stop], path[first:stop])
        if len(effects):
            _adapt(path, slot_load, effects, first, now, stop, memory_days * width, width)
        _put_errors(slot_load[first:now], path[first:now], errors)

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
            in_week = ahead % (7 * width)
            before = in_week % width
            after = before + 1 if before + 1 < width else 0
            for row in range(3):
                between = (1 - share) * by_time[row, before] + share * by_time[row, after]
                signals[lead, TARGET_LATEST + row, index] = between
            back = 7 * width - 1 - in_week
            weekly = (1 - share) * _mean(errors, back, WEEKS, 7 * width, 0.0)
            if share > 0:
                weekly += share * _mean(errors, back - 1 if back else 7 * width - 1, WEEKS, 7 * width, 0.0)
            signals[lead, TARGET_WEEKLY, index] = weekly
    return values, signals


# Loops over whole slices need no test for negative indices, and so are vectorised.
@kernel
def _put(values: Floats, into: Floats) -> None:
    for at in range(len(values)):
        into[at] = values[at]


@kernel
def _put_errors(load: Floats, path: Floats, errors: Floats) -> None:
    """The newest first."""
    last = np.uint64(len(load) - 1)
    for back in range(len(load)):
        errors[back] = load[last - np.uint64(back)] - path[last - np.uint64(back)]
    for back in range(len(load), len(errors)):
        errors[back] = np.nan


@summing_kernel
def _means(errors: Floats) -> tuple[float, float]:
    """Of those that are known, and of their sizes."""
    total, size, known = 0.0, 0.0, 0.0
    for at in range(len(errors)):
        is_known = not np.isnan(errors[at])
        error = errors[at] if is_known else 0.0
        total, size, known = total + error, size + abs(error), known + (1.0 if is_known else 0.0)
    return total / max(known, 1.0), size / max(known, 1.0)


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
    at_origin[LAST_HOURS] = _means(errors[: max(width // 6, 3)])[0]
    at_origin[LAST_DAY] = _means(errors[:width])[0]
    at_origin[LAST_DAYS] = _means(errors[: 3 * width])[0]
    at_origin[LAST_WEEK] = _means(errors[: 7 * width])[0]
    limit, older = _SPIKE * _means(errors)[1], errors[width:]
    for back in range(len(older)):
        older[back] = limit if older[back] > limit else -limit if older[back] < -limit else older[back]
    at_origin[ORIGIN_DAILY] = _mean(errors, width, 7, width, 0.0)
    at_origin[ORIGIN_YESTERDAY] = _mean(errors, width, 1, 1, at_origin[ORIGIN_DAILY])
    # The last day is tilted to end where it began, or the forecast would jump at each full day of lead.
    rise = _mean(errors, 0, 1, 1, at_origin[ORIGIN_YESTERDAY]) - at_origin[ORIGIN_YESTERDAY]
    for ahead in range(width):
        by_time[2, ahead] = _mean(errors, width - 1 - ahead, 7, width, 0.0)
        by_time[0, ahead] = _mean(errors, width - 1 - ahead, 1, 1, by_time[2, ahead]) - rise * (ahead + 1) / width
    reach, total = max(width // 12, 1), 0.0
    for other in range(-reach - 1, reach):
        total += by_time[0, other % width]
    for ahead in range(width):
        joining = ahead + reach
        total += (
            by_time[0, joining if joining < width else joining % width] - by_time[0, max(ahead - reach - 1, -width)]
        )
        by_time[1, ahead] = total * (1 / (2 * reach + 1))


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
    day_sum, short_sum, time, days, within = 0.0, 0.0, now % width, 0, 0
    for slot in range(now, stop):
        old = slot - width
        if days:
            day_sum += misses[old] - (misses[old - width] if days > 1 else 0.0)
            short_sum += misses[old] - (misses[old - short] if old - short >= now else 0.0)
            carried = running_slopes[time, 0] * day_sum * (1 / width) + running_slopes[time, 1] * short_sum * (
                1 / short
            )
            slopes = day_slopes[slot]
            for back in range(min(days, len(slopes))):
                carried += slopes[back] * misses[np.uint64(old - back * width)]
            path[slot] -= carried
        last_error *= fade
        misses[slot] = complete[slot] - path[slot] - last_error
        time = time + 1 if time + 1 < width else 0
        days, within = (days, within + 1) if within + 1 < width else (days + 1, 0)


@summing_kernel
def _product(one: Floats, other: Floats) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total


@kernel
def _adapt(
    path: Floats, load: Floats, effects: Floats, first: int, now: int, stop: int, half_life: float, width: int
) -> None:
    """Regress the recent errors on a constant and the effects, and add the result to the path."""
    size = len(effects) + 1
    start = max(now - int(6 * half_life), first)
    sums, rows = np.zeros((size + 1, size + 1)), np.empty((size + 1, now - start))
    root, keep = 1.0, 0.5 ** (0.5 / half_life)  # of the weight
    for slot in range(now - 1, start - 1, -1):
        error = load[slot] - path[slot]
        rows[0, slot - start], rows[size, slot - start] = (0.0, 0.0) if np.isnan(error) else (root, root * error)
        root *= keep
    for i in range(1, size):
        roots, row, effect = rows[0], rows[i], effects[i - 1, start:now]
        for at in range(len(row)):
            row[at] = roots[at] * effect[at]
    for i in range(size + 1):
        for j in range(i, size + 1):
            sums[i, j] = _product(rows[i], rows[j])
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
    changed = path[first:stop]
    for i in range(1, size):
        effect, level, slope = effects[i - 1, first:stop], sizes[0] if i == 1 else 0.0, sizes[i]
        for at in range(len(changed)):
            changed[at] += level + slope * effect[at]
