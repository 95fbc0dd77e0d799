"""The inputs of two regressions: the guess from observations alone, and the correction of a version.

All are in the variable's unit, so one penalty suits them all, and all are smooth in the lead, so the results are too.
A lead is counted from `last`, the last hour that is known. Constants passed from kernel to kernel are numpy scalars,
because numba compiles a kernel anew for each literal.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiler import kernel
from app.forecasting.weather_errors.hourly import EARLIER, ISSUED_H, NEWEST

LOOK_BACK_H = 28 * 24
ERRORS_LOOK_BACK_H = 12 * 24  # shorter, because reading versions is most of the cost
GUESS_INPUTS = 9
CORRECTION_INPUTS = 33

# The rows of a summary, which has a column for each hour of the day, and the columns of its last row.
WEEKS, DAYS, REACH, LATEST = range(4)
_NOW, _BEFORE, _TODAY, _DRIFT = range(4)

_AGES_H = np.arange(LOOK_BACK_H)
# Weights rise over the newest day, or a daily shape would have a step at the hour of the last observation.
_WEIGHTS = (np.minimum((_AGES_H + 1) / 24, 1) * np.exp(-_AGES_H / np.array([[10 * 24], [2 * 24]]))).T.copy()
_DECAYS = np.exp(-_AGES_H[:, None] / np.array([3, 12, 48, 200]))
_COS, _SIN = np.cos(np.arange(24) * np.pi / 12), np.sin(np.arange(24) * np.pi / 12)
_DIM = 0.02  # keeps a departure at dusk from being scaled up to one at noon


@kernel
def last_known(values: Floats, end: int) -> int:
    """The last hour before `end` that has a value, or -1."""
    hour = min(end, len(values)) - 1
    while hour >= 0 and np.isnan(values[hour]):
        hour -= 1
    return hour


@kernel
def summarise(values: Floats, last: int, usual: Floats, reach: Floats, follows_sun: bool) -> Floats:
    """The daily shapes of the recent weeks and days, and the latest departures from the first.

    `usual` fills the hours of the day that have no value. `reach` is how much of a departure shows at each hour of the
    day; where the variable follows the sun, the shape itself takes its place.
    """
    summary = np.zeros((4, 24))
    peak = 1e-9
    for clock in range(24):
        weeks = weeks_weight = days = days_weight = 0.0
        for age in range((last - clock) % 24, min(LOOK_BACK_H, last + 1), 24):
            value = values[last - age]
            if not np.isnan(value):
                weeks += _WEIGHTS[age, 0] * value
                weeks_weight += _WEIGHTS[age, 0]
                days += _WEIGHTS[age, 1] * value
                days_weight += _WEIGHTS[age, 1]
        summary[WEEKS, clock] = weeks / weeks_weight if weeks_weight else usual[clock]
        summary[DAYS, clock] = days / days_weight if days_weight else usual[clock]
        peak = max(peak, summary[WEEKS, clock])
    today = today_weight = drift = drift_weight = 0.0
    for age in range(24):
        clock = (last - age) % 24
        share = max(summary[WEEKS, clock], 0.0) / peak if follows_sun else reach[clock]
        summary[REACH, clock] = share
        drift += share * (summary[DAYS, clock] - summary[WEEKS, clock])
        drift_weight += share * share
        if age <= last and not np.isnan(values[last - age]):
            departure = share * (values[last - age] - summary[WEEKS, clock])
            today += departure
            today_weight += share * share
            if age <= _BEFORE:
                summary[LATEST, age] = departure / max(share * share, _DIM)
    summary[LATEST, _TODAY] = today / max(today_weight, 10 * _DIM)
    summary[LATEST, _DRIFT] = drift / max(drift_weight, 10 * _DIM)
    return summary


@kernel
def guess_inputs(summary: Floats, hour: int, lead_h: int, rows: Floats, row: int) -> None:
    """What may explain the departure from the recent weeks' shape."""
    clock, lead = hour % 24, min(lead_h, LOOK_BACK_H - 1)
    share = summary[REACH, clock]
    now, today = share * summary[LATEST, _NOW], share * summary[LATEST, _TODAY]
    drift = share * summary[LATEST, _DRIFT]
    for kind in range(3):
        rows[row, kind] = now * _DECAYS[lead, kind]
        rows[row, 3 + kind] = today * (_DECAYS[lead, kind + 1] - _DECAYS[lead, kind])
    rows[row, 6] = (now - share * summary[LATEST, _BEFORE]) * _DECAYS[lead, 0]
    rows[row, 7] = drift * (_DECAYS[lead, 3] - _DECAYS[lead, 1])
    rows[row, 8] = (summary[DAYS, clock] - summary[WEEKS, clock] - drift) * (_DECAYS[lead, 3] - _DECAYS[lead, 0])


def usual_guess(memory_h: float) -> Floats:
    """Coefficients with which a departure fades in about `memory_h`."""
    slow = min(max((memory_h - 12) / 36, 0), 1)
    return np.array([0.2 * (1 - slow), 0.8 - 0.2 * slow, 0.4 * slow, 0.1, 0.1 + 0.4 * slow, 0, 0, 0, 0])


@kernel
def guess(summary: Floats, hour: int, lead_h: int, coefficients: Floats, rows: Floats, row: int) -> float:
    """Leaves its inputs at the start of the row."""
    guess_inputs(summary, hour, lead_h, rows, row)
    value: float = summary[WEEKS, hour % 24]
    for column in range(GUESS_INPUTS):
        value += coefficients[column] * rows[row, column]
    return value


@kernel
def correction_inputs(
    observed: Floats, table: Floats, last: int, hours: Ints, seen: Floats, coefficients: Floats, rows: Floats
) -> None:
    """What may explain the newest version's error at `hours`, which it covers. `seen` is the observations' summary."""
    newest, oldest = table[NEWEST], max(last + 1 - ERRORS_LOOK_BACK_H, 0)
    first = oldest // 24 * 24
    errors = np.full(last + 1 - first, np.nan)
    for hour in range(oldest, last + 1):
        errors[hour - first] = observed[hour] - newest[hour]
    erred = summarise(errors, last - first, np.zeros(24), seen[REACH], np.bool_(False))  # type: ignore[arg-type]

    # A version that starts after the last observation shows its own error only by how well it joins on.
    joint, share = 0.0, seen[REACH, (last + 1) % 24]
    if len(hours) and not np.isnan(newest[last + 1]):
        gap = guess(seen, last + 1, np.int64(1), coefficients, rows, np.int64(0)) - newest[last + 1]  # type: ignore[arg-type]
        joint = gap * share / max(share * share, _DIM)

    for row in range(len(hours)):
        hour = hours[row]
        clock, lead, value = hour % 24, min(hour - last, LOOK_BACK_H - 1), newest[hour]
        share, bias = seen[REACH, clock], erred[WEEKS, clock]
        disagreement = guess(seen, hour, lead, coefficients, rows, row) - value
        departure = value + bias - seen[WEEKS, clock]
        guess_inputs(erred, hour, lead, rows, row)
        rows[row, 9] = bias
        rows[row, 10] = disagreement
        rows[row, 11] = disagreement * (1 - _DECAYS[min(max(int(hour - table[ISSUED_H, hour]), 0), LOOK_BACK_H - 1), 3])
        for kind in range(3):
            rows[row, 12 + kind] = share * joint * _DECAYS[lead, kind]
            rows[row, 15 + kind] = (disagreement - bias) * _DECAYS[lead, kind]
        rows[row, 18] = 0.0 if np.isnan(table[EARLIER, hour]) else table[EARLIER, hour] - value
        rows[row, 19] = departure
        rows[row, 20] = departure * _COS[clock]
        rows[row, 21] = departure * _SIN[clock]
        rows[row, 22] = share * seen[LATEST, _TODAY] * _DECAYS[lead, 2]
        rows[row, 23] = share * erred[LATEST, _DRIFT]
        rows[row, 24] = seen[DAYS, clock] - seen[WEEKS, clock]

        # Neighbouring hours shift a version in time, or smooth it. Few lie ahead, so that its end matters little.
        neighbour, total, count = value, 0.0, 0.0
        for back in range(1, 13):
            if hour >= back and not np.isnan(newest[hour - back]):
                neighbour, other = newest[hour - back], (hour - back) % 24
                total += seen[REACH, other] * (neighbour + erred[WEEKS, other] - seen[WEEKS, other])
                count += seen[REACH, other] ** 2
            if back <= 3:
                rows[row, 24 + back] = neighbour - value
            elif back == 4:
                rows[row, 28] = share * total / count - departure if count > _DIM else 0.0
        rows[row, 29] = share * total / count - departure if count > _DIM else 0.0
        neighbour = value
        for ahead in range(1, 3):
            if hour + ahead < len(newest) and not np.isnan(newest[hour + ahead]):
                neighbour = newest[hour + ahead]
            rows[row, 29 + ahead] = neighbour - value
        shape_ahead = seen[WEEKS, (hour + 1) % 24] - erred[WEEKS, (hour + 1) % 24]
        rows[row, 32] = 0.5 * (shape_ahead - seen[WEEKS, (hour - 1) % 24] + erred[WEEKS, (hour - 1) % 24])
