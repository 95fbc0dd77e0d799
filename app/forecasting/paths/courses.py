"""Where each path lies within the bands at each step.

A path is a random mix of the errors that followed the same time of day on past days. Every series gives a date the same
weight in path k, so errors last as long, and move together across series as much, as they did on those days.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.times import DAY_S, HOUR_S
from app.forecasting.paths.draws import DAYS, Singles, smooth_course, weights
from app.forecasting.paths.past_errors import PastErrors

_WEEK = 7
_STAND_IN_DAYS = 14  # with fewer days of errors, a common course makes up the rest
_ROUGH_SHARE = 0.5  # of that course's deviation, which lasts for one step only
_PENALTY_DAYS = 2


def normal_scores(past: PastErrors, origin_s: int, weather_shares: Floats, count: int) -> Singles:
    """Path x step, standard normal. `weather_shares` (kind x step) are the signed shares of each step's deviation."""
    steps = weather_shares.shape[1]
    errors, days = _errors_after_like_origins(past, origin_s, steps)
    power = np.einsum("ds,ds->s", errors, errors)
    seen_days = np.where(power > 1e-6, np.count_nonzero(errors.any(axis=1)), 0)
    own_share = np.maximum(1 - (weather_shares**2).sum(axis=0), 0)
    known_share = own_share * np.minimum(seen_days / _STAND_IN_DAYS, 1)
    basis, smooth = np.zeros((weights().shape[1], steps), np.float32), smooth_course(origin_s, past.step_s, steps)
    basis[days % DAYS] = errors * np.sqrt(known_share / np.maximum(power, 1e-6)).astype(np.float32)
    stand_in, places = np.sqrt(own_share - known_share), np.arange(steps)
    shares = np.vstack([weather_shares, np.sqrt(1 - _ROUGH_SHARE**2) * stand_in]).astype(np.float32)
    basis[DAYS:] = (shares[:, None] * smooth).reshape(-1, steps)
    # The stand-in's rough part borrows the weights of days to come, which a short record leaves unused.
    unknown_days = origin_s // DAY_S + places % (DAYS - 2 * _STAND_IN_DAYS)
    basis[unknown_days % DAYS, places] += _ROUGH_SHARE * stand_in
    used = np.flatnonzero(basis.any(axis=1))
    scores: Singles = weights()[:count].take(used, axis=1) @ basis[used]
    return scores


def _errors_after_like_origins(past: PastErrors, origin_s: int, steps: int) -> tuple[Singles, Ints]:
    """Day x step, less what a forecast would have foreseen from the errors before; and each of those days' number."""
    per_day = DAY_S // past.step_s
    ahead = -(-steps // per_day)
    end_s = min(past.end_s, origin_s)
    end_s -= (end_s - origin_s) % DAY_S  # the last moment with the origin's time of day
    codes = past.codes[: max(len(past.codes) - (past.end_s - end_s) // past.step_s, 0)]
    count = min(len(codes) // per_day - ahead + 1, DAYS)
    if count < 1:
        return np.zeros((0, steps), np.float32), np.zeros(0, np.int64)
    flat = np.zeros((_WEEK + count + ahead - 1) * per_day, np.float32)
    flat[-len(codes) :] = codes[-len(flat) :]
    table = flat.reshape(-1, per_day)
    errors = np.hstack([table[_WEEK + day :][:count] for day in range(ahead)])[:, :steps]
    is_seen = errors.any(axis=1, keepdims=True)

    sums = np.cumsum(table, axis=0)
    week_before = np.tile(sums[_WEEK - 1 :][:count] - sums[:count] + table[:count], ahead)[:, :steps]
    day_before = table[_WEEK - 1 :][:count]
    lately = np.column_stack([day_before[:, -max(HOUR_S // past.step_s, 1) :].mean(axis=1), day_before.mean(axis=1)])
    if count >= _STAND_IN_DAYS:
        gain = np.vdot(errors, week_before) / (np.vdot(week_before, week_before) + 1e-6)
        errors = errors - np.clip(gain, 0, 1 / _WEEK) * week_before
        moments = lately.T @ lately
        moments += np.diag(moments.diagonal() * _PENALTY_DAYS / count + 1e-3)
        errors -= lately @ (np.linalg.inv(moments) @ (lately.T @ errors))
    return errors * is_seen, end_s // DAY_S - ahead - np.arange(count)[::-1]
