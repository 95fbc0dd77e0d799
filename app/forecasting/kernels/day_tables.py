"""Work on tables with a row for each day. In numpy each of these is a dozen calls on small arrays."""

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.compiler import kernel


@kernel
def slot_means(values: Floats, per_slot: int) -> Floats:
    """Of what is known of each `per_slot` values."""
    means = np.empty(len(values) // per_slot)
    for slot in range(len(means)):
        total, count = 0.0, 0
        for value in values[slot * per_slot : (slot + 1) * per_slot]:
            if not np.isnan(value):
                total, count = total + value, count + 1
        means[slot] = total / count if count else np.nan
    return means


@kernel
def through_slots(slots: Floats, shares: Floats) -> Floats:
    """By place: the mix of the slot before, the slot itself and the slot after, in these `shares`."""
    per_slot, last = shares.shape[1], len(slots) - 1
    values = np.empty((len(slots), per_slot))
    for slot in range(len(slots)):
        before, own, after = slots[max(slot - 1, 0)], slots[slot], slots[min(slot + 1, last)]
        for place in range(per_slot):
            values[slot, place] = shares[0, place] * before + shares[1, place] * own + shares[2, place] * after
    return values.reshape(-1)


@kernel
def fill_gaps(table: Floats, default: float) -> None:
    """Gaps take the latest value at that time of day, or else the latest at any time."""
    days, width = table.shape
    for day in range(1, days):
        for slot in range(width):
            if np.isnan(table[day, slot]):
                table[day, slot] = table[day - 1, slot]
    latest = default
    for day in range(days):
        for slot in range(width):
            if np.isnan(table[day, slot]):
                table[day, slot] = latest
            latest = table[day, slot]


@kernel
def completed(load: Floats, is_workday: Flags, like_days: int) -> Floats:
    """Gaps take the mean of what is known of the last so many like days, their own included."""
    days, width = load.shape
    usual, latest = np.empty((days, width)), np.full((2, like_days), -1)
    seen, counts = np.zeros(2, np.int64), np.empty(width)
    for day in range(days):
        kind, totals = int(is_workday[day]), usual[day]
        latest[kind, seen[kind] % like_days] = day
        seen[kind] += 1
        for slot in range(width):
            totals[slot] = counts[slot] = 0.0
        for like in range(min(seen[kind], like_days)):
            row = load[latest[kind, like]]
            for slot in range(width):
                is_known = not np.isnan(row[slot])
                totals[slot] += row[slot] if is_known else 0.0
                counts[slot] += is_known
        for slot in range(width):
            totals[slot] /= counts[slot]
    fill_gaps(usual, 0.0)
    for day in range(days):
        for slot in range(width):
            if not np.isnan(load[day, slot]):
                usual[day, slot] = load[day, slot]
    return usual


@kernel
def put_earlier_load(complete: Floats, mixes: Floats, inputs: Floats) -> None:
    """Into the first columns of slot x day x input: the mixes of earlier days, then two running means a day ago."""
    (days, width), count = complete.shape, mixes.shape[1]
    mixed, sums = np.empty(width), np.zeros((days + 1) * width + 1)
    for day in range(days):
        for mix in range(count):
            for slot in range(width):
                mixed[slot] = 0.0
            for back in range(min(mixes.shape[2], day)):
                if mixes[day, mix, back]:
                    share, row = mixes[day, mix, back], complete[day - 1 - back]
                    for slot in range(width):
                        mixed[slot] += share * row[slot]
            for slot in range(width):
                inputs[slot, day, mix] = mixed[slot]
        short = max(width // 8, 1)
        for slot in range(width):
            at = day * width + slot + 1  # in `sums`, which begin a day early, this slot's end a day ago
            sums[at + width] = sums[at + width - 1] + complete[day, slot]
            inputs[slot, day, count] = (sums[at] - sums[max(at - width, 0)]) * (1 / width)
            inputs[slot, day, count + 1] = (sums[at] - sums[max(at - short, 0)]) * (1 / short)


@kernel
def daily_habit(values: Floats, usual: Floats, weights: Floats) -> Floats:
    """The weighted mean at each time of day beyond `usual`, as far as it stands out from chance."""
    days, width = values.shape
    totals, squares, means, noise = np.full(width, 1e-12), np.full(width, 1e-12), np.zeros(width), np.zeros(width)
    for is_second_pass in (False, True):
        for day in range(days):
            row, weight = values[day], weights[day]
            for at in range(width if weight else 0):
                if np.isnan(row[at]):
                    continue
                if is_second_pass:
                    noise[at] += weight * (row[at] - usual[at] - means[at] / totals[at]) ** 2
                else:
                    totals[at] += weight
                    squares[at] += weight * weight
                    means[at] += weight * (row[at] - usual[at])
    common = 0.0
    for at in range(width):
        count = totals[at] ** 2 / squares[at]
        means[at] /= totals[at]
        noise[at] = noise[at] / totals[at] / (count - 1) if count > 1.5 else means[at] ** 2
        common += (means[at] ** 2 - noise[at]) / width
    for at in range(width):
        signal = max(common, 0.0, means[at] ** 2 - 6 * noise[at])
        means[at] *= signal / (signal + noise[at] + 1e-30)
    return means
