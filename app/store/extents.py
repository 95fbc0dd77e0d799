"""How far a series' readings reach, leaving out those that are dated in the future."""

from collections.abc import Sequence

import numpy as np

from app.core.times import DAY_S
from app.store.database import Connection, run_binary


def last_until(connection: Connection, keys: Sequence[int], now_s: int) -> dict[int, int]:
    """The time of each series' last reading that is not after `now_s`, if it has one."""
    if not keys:
        return {}
    # Two days, since today may hold nothing but readings that lie ahead.
    query = """
        SELECT key, step_s, phase_s, day::bigint, value FROM series, LATERAL (
            SELECT day, value FROM reading_days WHERE series_key = key AND day <= %(today)s ORDER BY day DESC LIMIT 2
        ) AS days WHERE key = ANY(%(keys)b::int[])
        UNION ALL
        SELECT series_key, NULL, NULL, max(time_s), NULL FROM recent_readings
        WHERE series_key = ANY(%(keys)b::int[]) AND time_s <= %(now_s)s GROUP BY series_key
    """
    found: dict[int, int] = {}
    wanted = {"keys": list(keys), "today": now_s // DAY_S, "now_s": now_s}
    for key, step_s, phase_s, when, values in run_binary(connection, query, wanted):
        if values is None:
            times_s = np.array([when])
        else:
            slots = np.flatnonzero(np.isfinite(np.frombuffer(values, "<f8")))
            times_s = when * DAY_S + phase_s % step_s + step_s * slots
        if len(past_s := times_s[times_s <= now_s]):
            found[key] = max(found.get(key, 0), int(past_s[-1]))
    return found
