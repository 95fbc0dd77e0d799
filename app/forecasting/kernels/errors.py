"""What earlier errors say: how large the next will be, and how to weigh the members."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel

RECENT_HINTS = 4
_RECENT_DAYS = 14


@kernel
def recent_errors(errors: Floats, per_day: int, origins: Ints, leads: Ints) -> Floats:
    """Knot x hint x origin: the size of the errors before each origin, lately and at the target's time of day.

    The origins are in order.
    """
    start = origins[0] - _RECENT_DAYS * per_day - 2
    size, per_hour = origins[-1] - start, max(per_day // 24, 1)
    sums, counts, hourly = np.zeros(size + 1), np.zeros(size + 1), np.empty(size)
    for at in range(size):
        error = errors[start + at] if start + at >= 0 else np.nan
        is_known, first = not np.isnan(error), max(at + 1 - per_hour, 0)
        sums[at + 1], counts[at + 1] = sums[at] + (abs(error) if is_known else 0.0), counts[at] + is_known
        hourly[at] = (sums[at + 1] - sums[first]) / (counts[at + 1] - counts[first])
    usual = sums[size] / counts[size] if counts[size] else 1.0
    hints, lately = np.empty((len(leads), RECENT_HINTS, len(origins))), np.empty(3)
    for index in range(len(origins)):
        end = origins[index] - start
        for row, steps in enumerate((_RECENT_DAYS * per_day, per_day, max(per_day // 12, 1))):
            count = counts[end] - counts[end - steps]
            lately[row] = (sums[end] - sums[end - steps]) / count if count else usual
        jumps, count = 0.0, 0.0
        for place in range(max(origins[index] - max(per_day // 8, 2), 1), origins[index]):
            if not np.isnan(errors[place] - errors[place - 1]):
                jumps, count = jumps + abs(errors[place] - errors[place - 1]), count + 1
        jumps = jumps / count if count else usual
        for knot in range(len(leads)):
            by_target, count, latest = 0.0, 0.0, end - per_day + leads[knot, index] % per_day
            for day in range(_RECENT_DAYS):
                if not np.isnan(hourly[latest - day * per_day]):
                    by_target, count = by_target + hourly[latest - day * per_day], count + 1
            by_target = by_target / count if count else usual
            hints[knot, 0, index] = by_target
            hints[knot, 1, index] = lately[1] * by_target / (lately[0] + 1e-3 * usual + 1e-12)
            hints[knot, 2, index], hints[knot, 3, index] = lately[2], jumps
    return hints


@kernel
def least_shares(moments: Floats) -> Floats:
    """For each positive definite matrix M, the shares x >= 0 that sum to one with the least x'Mx, by an active set."""
    count = moments.shape[1]
    found, work = np.full((len(moments), count), 1 / count), np.empty((count, count + 1))
    for index in range(len(moments)):
        matrix, shares, is_free = moments[index], found[index], np.ones(count, np.bool_)
        for _ in range(4 * count):
            for i in range(count):
                for j in range(count):
                    work[i, j] = matrix[i, j] if is_free[i] and is_free[j] else 1.0 * (i == j)
                work[i, count] = is_free[i]
            for k in range(count):
                for i in range(count):
                    factor = work[i, k] / work[k, k] if i != k else 0.0
                    for j in range(k, count + 1):
                        work[i, j] -= factor * work[k, j]
            total, step, blocking = 0.0, 1.0, -1
            for i in range(count):
                work[i, count] /= work[i, i]
                total += work[i, count]
            for i in range(count):
                if work[i, count] < 0 and shares[i] / (shares[i] - work[i, count] / total) < step:
                    step, blocking = shares[i] / (shares[i] - work[i, count] / total), i
            for i in range(count):
                shares[i] = max(shares[i] + step * (work[i, count] / total - shares[i]), 0.0)
            if blocking >= 0:
                shares[blocking], is_free[blocking] = 0.0, False
                continue
            least, joining = (1 - 1e-10) / total, -1
            for i in range(count):
                slope = 0.0
                for j in range(count):
                    slope += matrix[i, j] * shares[j]
                if not is_free[i] and slope < least:
                    least, joining = slope, i
            if joining < 0:
                break
            is_free[joining] = True
    return found
