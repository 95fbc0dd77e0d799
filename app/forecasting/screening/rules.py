"""The rules, as kernels. Each compares a series with its own habits, so none knows a unit.

They share a file because numba renews a cached kernel only when its own file changes. Days are counted back from the
origin, so that leading gaps change nothing; a series of under 12 readings a day has weeks in their place.
"""

import numpy as np

from app.core.arrays import Codes, Floats
from app.core.compiler import kernel
from app.forecasting.screening.kinds import FALSE_ZERO, KEPT, OUTAGE, SPIKE, STUCK

# Of a day: its extremes, its largest and smallest change in one step, and its longest run of one value other than 0.
_LOW, _HIGH, _JUMP, _FINEST, _HOLD = range(5)
_FEWEST_DAYS = 5  # with less there are no habits to speak of, and only absurd readings are found
_NEAR_DAYS = 28
_HABIT_DAYS = 4  # what happens on so many of the near days is no fault
_ABSURD = 10.0  # times the usual peak
_ABSURD_IF_SWITCHED = 30.0
_SWITCHED = 0.35  # a load that jumps by this share of its peak is a few appliances, any of which may be rarely used
_SPIKE_JUMPS = 4.0
_NEAR_ZERO = 0.1  # of the usual daily low
_NEARLY_STUCK = 0.015  # of the usual daily range
_LIVELIER = 8.0
_LEAST_MOVE = 0.15  # of the usual daily range
_HOLDS = 4
_EXCURSION_DAYS = 7
_PICK_UP = 1.15


@kernel
def set_faults_aside(load: Floats, kinds: Codes, per_day: int) -> None:
    """Changes both arrays. `kinds` arrives with the flagged readings marked."""
    period = per_day if per_day >= 12 else 7 * per_day
    days = _describe_days(load, period)
    if np.count_nonzero(~np.isnan(days[_LOW])) < 2:
        return
    if np.count_nonzero(~np.isnan(days[_LOW])) >= _FEWEST_DAYS:
        _mark_zeros(load, kinds, days, period, per_day)
        _mark_pick_ups(load, kinds, period, per_day)
        _mark_stuck(load, kinds, days, period, per_day, 0.0, max(per_day // 8, 5))
        _mark_stuck(load, kinds, days, period, per_day, _NEARLY_STUCK, max(per_day // 4, 8))
    _mark_spikes(load, kinds, days, period, per_day)
    for index in range(len(load)):
        if kinds[index] != KEPT:
            load[index] = np.nan


@kernel
def _describe_days(load: Floats, period: int) -> Floats:
    """The latest day comes first. One with hardly any readings is NaN."""
    days = np.full((5, -(-len(load) // period)), np.nan)
    for day in range(days.shape[1]):
        low, high, jump, finest, last, count = np.inf, -np.inf, 0.0, np.inf, np.nan, 0
        end, hold, longest_hold = len(load) - day * period, 0, 0
        for value in load[max(end - period, 0) : end]:
            if not np.isnan(value):
                change = abs(value - last) if count else 0.0
                low, high, jump = min(low, value), max(high, value), max(jump, change)
                finest = min(finest, change if change > 0 else np.inf)
                hold = hold + 1 if change == 0 and value != 0 else 1
                last, count, longest_hold = value, count + 1, max(longest_hold, hold)
        if count >= max(period // 6, 2):
            days[_LOW, day], days[_HIGH, day], days[_JUMP, day], days[_FINEST, day] = low, high, jump, finest
            days[_HOLD, day] = longest_hold if jump > 0 else np.nan
    return days


@kernel
def _ranked(values: Floats, share: float) -> float:
    """A quantile of what is known, rounded to a rank towards the median. A shell sort compiles quickly."""
    known, count = np.empty(len(values)), 0
    for value in values:
        if not np.isnan(value):
            known[count], count = value, count + 1
    for stride in (121, 40, 13, 4, 1):
        for index in range(stride, count):
            value, place = known[index], index
            while place >= stride and known[place - stride] > value:
                known[place], place = known[place - stride], place - stride
            known[place] = value
    if count == 0:
        return np.nan
    return float(known[int(share * (count - 1)) if share >= 0.5 else count - 1 - int((1 - share) * (count - 1))])


@kernel
def _mark(load: Floats, kinds: Codes, start: int, end: int, kind: int) -> None:
    for index in range(start, end):
        if kinds[index] == KEPT and not np.isnan(load[index]):
            kinds[index] = kind


@kernel
def _mark_spikes(load: Floats, kinds: Codes, days: Floats, period: int, per_day: int) -> None:
    """A leap far out of the usual range, which is soon over or has only just begun."""
    low, high, jump = _ranked(days[_LOW], 0.25), _ranked(days[_HIGH], 0.75), _ranked(days[_JUMP], 0.75)
    peak = max(abs(low), abs(high))
    if peak == 0:
        return
    absurd, leap = _ABSURD * peak, max(_SPIKE_JUMPS * jump, 0.25 * peak)
    ceiling, floor = high + 0.6 * peak, low - 0.15 * peak
    if jump == 0 or (jump > _SWITCHED * peak and low >= 0):
        absurd = _ABSURD_IF_SWITCHED * peak
        ceiling, floor = absurd, -2 * peak
    elif np.count_nonzero(~np.isnan(days[_LOW])) < _FEWEST_DAYS:
        ceiling, floor = absurd, -absurd
    size, brief = len(load), max(per_day // 24, 2 if per_day >= 24 else 1)
    before, end = (low + high) / 2, 0
    for start in range(size):
        value = load[start]
        if start < end or np.isnan(value) or kinds[start] != KEPT:
            continue
        if floor <= value <= ceiling or abs(value - before) <= leap:
            before = value
            continue
        sign, halfway = 1.0 if value > before else -1.0, before / 2 + value / 2
        end, count = start, 0
        while end < size and not sign * load[end] < sign * halfway:
            # What is already set aside does not make a leap last: a meter may stick at its error code.
            end, count = end + 1, count + (kinds[end] == KEPT and not np.isnan(load[end]))
        is_absurd = abs(value) > max(absurd, _ABSURD * abs(before))
        day = (size - 1 - start) // period
        near = days[_HIGH if sign > 0 else _LOW, max(day - _NEAR_DAYS, 0) : day + _NEAR_DAYS + 1]
        is_habit = np.count_nonzero(sign * near > sign * halfway) >= _HABIT_DAYS
        is_outward = value > ceiling if sign > 0 else value < floor
        is_short = count <= (per_day if is_absurd else brief)
        # A plunge hides no peak, so once it is over it may have lasted for days.
        if sign < 0 and value < floor - 0.5 * peak and end < size and count <= _EXCURSION_DAYS * per_day:
            own_days = day - (size - end) // period + 1
            is_short, is_habit = True, np.count_nonzero(near < halfway) - own_days >= 2 * _HABIT_DAYS
        if is_outward and is_short and (not is_habit or (is_absurd and count <= 2)):
            _mark(load, kinds, start, end, SPIKE)
        else:
            before, end = value, start


@kernel
def _mark_zeros(load: Floats, kinds: Codes, days: Floats, period: int, per_day: int) -> None:
    """A fall to nothing, in a load that keeps clear of zero. One that still lasts after a day is the new level."""
    size, end = len(load), 0
    clearances = np.maximum(np.maximum(days[_LOW], -days[_HIGH]), 0.0)
    for day in range(days.shape[1] - 1, -1, -1):
        first, last = max(size - (day + 1) * period, 0), size - day * period
        near = clearances[day + 1 : day + 15] if day + _FEWEST_DAYS < days.shape[1] else clearances[-15:]
        widest = 0.0
        for clearance in near:
            widest = clearance if clearance > widest else widest
        if widest == 0 or clearances[day] > _NEAR_ZERO * widest:
            continue
        usual = _ranked(near, 0.5)
        if not usual > 2.5 * _ranked(days[_FINEST, max(day - 14, 0) : day + 15], 0.0):
            continue  # a coarse meter rounds its lows to zero
        limit = _NEAR_ZERO * usual
        for start in range(first, last):
            if start < end or not abs(load[start]) <= limit:
                continue
            end, count, zeros = start, 0, 0
            while end < size and not abs(load[end]) > limit:
                end, count, zeros = end + 1, count + (not np.isnan(load[end])), zeros + (load[end] == 0)
            if (end == size and count > per_day) or _is_often_zero(load, start, end, period, limit):
                continue
            before = np.nan
            for value in load[max(start - 2, 0) : start]:
                before = before if abs(value) < before or np.isnan(value) else abs(value)
            jump = _ranked(days[_JUMP, day + 1 : day + 15], 0.5)
            around = slice(max(day - 14, 0), day + 15)
            crossings = np.count_nonzero((days[_LOW, around] < -limit) & (days[_HIGH, around] > limit))
            is_sudden = before > 3 * jump or (count >= max(per_day // 4, 2) and 2 * jump < usual)
            if zeros == count and not before < usual / 2 and (count > 1 or is_sudden or 2 * jump < usual):
                _mark(load, kinds, start, end, FALSE_ZERO)
            elif crossings < 2 and is_sudden:
                _mark(load, kinds, start, end, OUTAGE)


@kernel
def _is_often_zero(load: Floats, start: int, end: int, period: int, limit: float) -> bool:
    """At this time of day, as in a works that shuts on Sundays."""
    zeros = 0
    for index in range(start - _NEAR_DAYS * period, min(start + _NEAR_DAYS * period + 1, len(load)), period):
        if index >= period and not start <= index < end and abs(load[index]) <= limit:
            zeros += not abs(load[index - period]) <= limit or abs(load[index - period // 2]) > limit
    return zeros >= _HABIT_DAYS


@kernel
def _usual_at(load: Floats, kinds: Codes, index: int, period: int) -> float:
    values = np.full(7, np.nan)
    for day in range(min(7, index // period)):
        if kinds[index - (day + 1) * period] == KEPT:
            values[day] = load[index - (day + 1) * period]
    return _ranked(values, 0.5)


@kernel
def _mark_pick_ups(load: Floats, kinds: Codes, period: int, per_day: int) -> None:
    """Thermostats catch up after an outage. Zeros with such a pick-up were an outage, and no fault of the meter."""
    size, end = len(load), 0
    for start in range(size):
        if start < end or (kinds[start] != OUTAGE and kinds[start] != FALSE_ZERO):
            continue
        end = start
        while end < size and (kinds[end] == OUTAGE or kinds[end] == FALSE_ZERO):
            end += 1
        # On a hot day the load was high before the outage too.
        warmth = load[start - 2] / _usual_at(load, kinds, start - 2, period) if start >= 2 else 1.0
        factor, back = _PICK_UP * (warmth if warmth > 1 else 1.0), end
        if end < size and 0 < load[end] < 0.6 * _usual_at(load, kinds, end, period):
            end += 1  # supply came back within this interval
        while end < min(size, back + min(per_day // 8, max(2 * (back - start), per_day // 24))):
            if not load[end] > factor * _usual_at(load, kinds, end, period) > 0:
                break
            end += 1
        for index in range(start, end if end > back else start):
            if kinds[index] == KEPT or kinds[index] == FALSE_ZERO:
                kinds[index] = OUTAGE


@kernel
def _mark_stuck(
    load: Floats, kinds: Codes, days: Floats, period: int, per_day: int, share: float, shortest: int
) -> None:
    """Readings within `share` of the daily range of each other, over hours in which the load nearly always moves."""
    base, top = _ranked(days[_LOW], 0.5), _ranked(days[_HIGH], 0.95)
    swing, finest = _ranked(days[_HIGH] - days[_LOW], 0.5), _ranked(days[_FINEST], 0.25)
    if swing == 0:
        return
    # Some meters report only a change beyond a dead band, and so hold a value for hours on most days.
    tolerance, shortest = share * swing, max(shortest, int(_HOLDS * _ranked(days[_HOLD], 0.75)))
    is_switched = _ranked(days[_JUMP], 0.75) > _SWITCHED * abs(_ranked(days[_HIGH], 0.75))
    size, start, count, low, high = len(load), 0, 0, np.inf, -np.inf
    for end in range(size + 1):
        value = load[end] if end < size else np.inf
        if np.isnan(value):
            continue
        if count and max(high, value) - min(low, value) <= tolerance:
            low, high, count = min(low, value), max(high, value), count + 1
            continue
        if count >= shortest:
            is_idle = (is_switched or high > low) and base >= 0 and 0 < high <= 1.5 * base + tolerance
            is_capped = abs(high - top) <= tolerance
            is_off = end == size and count > per_day and max(abs(low), abs(high)) <= abs(base) / 2 + tolerance
            least = max(_LIVELIER * max(high - low, finest), _LEAST_MOVE * swing)
            if not (is_idle or is_capped or is_off) and _usually_moves(load, start, end, period, least):
                if low != 0 or high != 0:
                    _mark(load, kinds, start + 1, end, STUCK)  # the first reading was the last true one
                elif not (is_switched and base > 0):
                    for index in range(start, end):
                        if abs(_usual_at(load, kinds, start + (index - start) % period, period)) > least:
                            _mark(load, kinds, index, index + 1, FALSE_ZERO)
        start, count, low, high = end, 1, value, value


@kernel
def _usually_moves(load: Floats, start: int, end: int, period: int, least: float) -> bool:
    """By more than `least`, at these hours of six in seven of the two weeks before, or after if there are none."""
    length, lively, quiet = min(end - start, period), 0, 0
    after = start + (end - start) // period * period
    for day in range(1, 2 * _NEAR_DAYS + 1):
        first = start - day * period if day <= _NEAR_DAYS else after + (day - _NEAR_DAYS) * period
        if first < 0 or first + length > len(load):
            continue
        low, high = np.inf, -np.inf
        for value in load[first : first + length]:
            if not np.isnan(value):
                low, high = min(low, value), max(high, value)
        lively, quiet = lively + (high - low > least), quiet + (0 <= high - low <= least)
        if quiet > 2 or lively + quiet == 14:
            break
    return lively >= max(6 * quiet + 1, _FEWEST_DAYS - 1) or lively >= 12
