"""A newest reading that holds only part of its interval, as when a meter is read before the interval has ended."""

import numpy as np

from app.core.arrays import Floats
from app.core.times import DAY_S, HOUR_S

_DAYS, _FEWEST_DAYS = 28, 7  # a whole week, so that a weekly timer has been seen
_COARSEST_S = 2 * HOUR_S  # in longer intervals, a holiday looks the same
_LARGEST_SHARE = 0.87  # of the expected reading
_LEAST_FALL = 0.08  # of the reading before
_NEAR_S = 2 * HOUR_S
_MARGIN = 1.5  # over what the series does around this time of day
_RARE = 0.01  # of its steps, at any time of day


def is_partial(reading: float, earlier: Floats, step_s: int) -> bool:
    """Whether the reading fell towards zero far more than this series does, at this time of day or any other."""
    per_day = DAY_S // step_s
    days = min((len(earlier) - 1) // per_day, _DAYS)
    if step_s > _COARSEST_S or days < _FEWEST_DAYS:
        return False
    sign = np.sign(earlier[-1])
    before, last = sign * earlier[-1], sign * reading
    if not 0 < last < (1 - _LEAST_FALL) * before:
        return False

    # A row for each day, whose first column is the last reading's time of day.
    falls = -sign * np.diff(earlier[-days * per_day - 1 :]).reshape(days, per_day)
    counts = np.count_nonzero(~np.isnan(falls), axis=0)
    if counts[0] < _FEWEST_DAYS:
        return False
    usual = np.sort(falls, axis=0)[counts // 2, np.arange(per_day)]
    surprises = np.nan_to_num(falls - usual)
    # The end of a brief surge is no shortfall.
    expected = before - usual[0] + min(surprises[-1, -1], 0)
    if last > _LARGEST_SHARE * expected:
        return False

    # A timer's edge may move a little, or by an hour when the clocks change.
    near, beside = (np.arange(-(span_s // step_s), span_s // step_s + 1) for span_s in (_NEAR_S, HOUR_S))
    sizes = np.abs(surprises)
    # One earlier fault or outage, with its fall and its rise, makes no habit.
    near_size = np.sort(sizes[:, near].max(axis=1))[-2]
    any_size = np.quantile(sizes[~np.isnan(falls)], 1 - _RARE)
    today_size = sizes[-1, near[0] :].max()
    return bool(
        before - last > _MARGIN * np.nanmax(usual[beside])
        and expected - last > max(_MARGIN * max(near_size, today_size), any_size)
    )
