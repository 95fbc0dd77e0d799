"""Readings: one array for each series and UTC day, overlaid by a narrow table of recent rows.

Rewriting a day's array for every live reading would flood the write-ahead log, so small writes land in the narrow
table and are folded into their days later. A recent row always wins over its day. Writers hold the series' row lock.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from app.core.arrays import Codes, Floats, Ints
from app.core.readings import ESTIMATED, Readings, run_starts
from app.core.sums import part_overlaps, part_span_s
from app.core.times import DAY_S
from app.store.database import Connection, run_binary
from app.store.series import LockedSeries, SeriesRow, set_phases

LIVE_WRITE_READINGS = 12  # a series that brings more than this at once is being backfilled
DAYS_PER_STATEMENT = 2_000
PART_INTERVALS_PER_READ = 1_000_000  # a part may be much finer than its sum
VALUE_TYPE = "<f8"

# The narrow table is keyed by time first. Hopping through its few distinct times turns a scan into a few lookups.
_RECENT_TIMES = """
    WITH RECURSIVE times AS (
        SELECT min(time_s) AS time_s FROM recent_readings WHERE time_s >= %(start_s)s
        UNION ALL
        SELECT (SELECT min(time_s) FROM recent_readings WHERE time_s > times.time_s)
        FROM times WHERE time_s < %(end_s)s
    )
    SELECT time_s FROM times WHERE time_s < %(end_s)s
"""

# One statement, so that both tables are seen in one snapshot even while a fold moves rows between them. A span's
# days come as one string, since the driver's time goes by the row.
_READ = f"""
    SELECT number, days.*, NULL::bigint, NULL::float8, NULL::smallint
    FROM unnest(%(keys)b::int[], %(first_days)b::int[], %(last_days)b::int[])
        WITH ORDINALITY AS span(key, first_day, last_day, number)
    CROSS JOIN LATERAL (
        SELECT string_agg(int4send(day), ''), string_agg(value, ''),
            string_agg(int4send(day), '') FILTER (WHERE quality IS NOT NULL), string_agg(quality, '')
        FROM reading_days WHERE series_key = key AND day BETWEEN first_day AND last_day
    ) AS days
    UNION ALL
    SELECT series_key, NULL, NULL, NULL, NULL, time_s, value, quality FROM recent_readings
    WHERE series_key = ANY(%(keys)b::int[]) AND time_s = ANY(ARRAY({_RECENT_TIMES}))
"""

Span = tuple[SeriesRow, int, int]  # its start and its end, which both lie on the series' grid


def read(connection: Connection, series: SeriesRow, start_s: int, end_s: int) -> tuple[Floats, Codes]:
    """Values (NaN in gaps) and qualities for every interval of [start_s, end_s); both ends lie on the series' grid."""
    return read_many(connection, [(series, start_s, end_s)])[0]


def read_many(connection: Connection, spans: Sequence[Span]) -> list[tuple[Floats, Codes]]:
    """`read` for each. All but the sums take one statement together."""
    stored = iter(_read_stored(connection, [it for it in spans if it[1] < it[2] and not it[0].leaves]))
    return [
        (np.empty(0), np.empty(0, dtype=np.uint8))
        if end_s <= start_s
        else (_read_sum(connection, series, start_s, end_s) if series.leaves else next(stored))
        for series, start_s, end_s in spans
    ]


def _read_stored(connection: Connection, spans: Sequence[Span]) -> list[tuple[Floats, Codes]]:
    if not spans:
        return []
    wanted = {
        "keys": [series.key for series, _, _ in spans],
        "first_days": [start_s // DAY_S for _, start_s, _ in spans],
        "last_days": [(end_s - 1) // DAY_S for _, _, end_s in spans],
        "start_s": min(start_s for _, start_s, _ in spans),
        "end_s": max(end_s for _, _, end_s in spans),
    }
    days, recent = {}, defaultdict(list)
    for number, *packed, time_s, value, quality in run_binary(connection, _READ, wanted):
        if time_s is None:
            days[number - 1] = packed
        else:
            recent[number].append((time_s, value, quality))
    return [_overlaid(span, days[number], recent[span[0].key]) for number, span in enumerate(spans)]


def _overlaid(span: Span, days: list[bytes], recent: list[tuple[int, float, int]]) -> tuple[Floats, Codes]:
    series, start_s, end_s = span
    first_day, first = start_s // DAY_S, start_s % DAY_S // series.step_s
    shape = ((end_s - 1) // DAY_S - first_day + 1, DAY_S // series.step_s)
    tables = np.full(shape, np.nan), np.zeros(shape, dtype=np.uint8)
    for table, numbers, content, kind in zip(tables, days[::2], days[1::2], (VALUE_TYPE, "u1"), strict=True):
        if numbers:
            table[np.frombuffer(numbers, ">i4") - first_day] = np.frombuffer(content, kind).reshape(-1, shape[1])
    steps = slice(first, first + (end_s - start_s) // series.step_s)
    values, qualities = tables[0].ravel()[steps], tables[1].ravel()[steps]
    for time_s, value, quality in recent:
        if start_s <= time_s < end_s:
            values[(time_s - start_s) // series.step_s], qualities[(time_s - start_s) // series.step_s] = value, quality
    return values, qualities


def _read_sum(connection: Connection, series: SeriesRow, start_s: int, end_s: int) -> tuple[Floats, Codes]:
    """A gap where any part has one, and else the worst of their qualities."""
    count = (end_s - start_s) // series.step_s
    total, worst = np.zeros(count), np.zeros(count, dtype=np.uint8)
    for leaf, factor in series.leaves:
        at_once = max(PART_INTERVALS_PER_READ * leaf.step_s // series.step_s, 1)
        for first in range(0, count, at_once):
            piece = slice(first, first + at_once)
            grid_s = range(start_s, end_s, series.step_s)[piece]
            values, qualities = read(connection, leaf, *part_span_s(leaf.grid, series.grid, grid_s))
            unit, sum_unit = leaf.definition.get("unit"), series.definition.get("unit")
            overlaps = part_overlaps(leaf.grid, unit, series.grid, sum_unit, grid_s)
            total[piece] += factor * overlaps.means(values)
            worst[piece] = np.maximum(worst[piece], overlaps.worst(qualities))
    worst[np.isnan(total)] = 0
    return total, worst


def newest(connection: Connection, times_s: Mapping[int, int]) -> dict[int, float]:
    """The reading of each of these series at the time given as its last, unless it is flagged as bad."""
    query = f"""
        SELECT key, recent.value, coalesce(recent.quality, get_byte(days.quality, slot), 0),
            substring(days.value FROM 8 * slot + 1 FOR 8)
        FROM unnest(%b::int[], %b::bigint[]) AS wanted(key, at_s) JOIN series USING (key)
        CROSS JOIN LATERAL (SELECT (at_s %% {DAY_S} / step_s)::int AS slot) AS place
        LEFT JOIN recent_readings AS recent ON recent.series_key = key AND time_s = at_s
        LEFT JOIN reading_days AS days ON days.series_key = key AND day = at_s / {DAY_S}
    """
    return {
        key: float(np.frombuffer(folded, VALUE_TYPE)[0]) if value is None else value
        for key, value, quality, folded in run_binary(connection, query, [list(times_s), list(times_s.values())])
        if quality <= ESTIMATED and (value is not None or folded)
    }


def write(connection: Connection, readings: Readings, locked: Sequence[LockedSeries]) -> None:
    """Store readings that are numbered by series key, on their grids, and sorted by key and time without repeats."""
    if not len(readings):
        return
    starts = run_starts(readings.series)
    counts = np.diff(starts, append=len(readings))
    is_live = counts <= LIVE_WRITE_READINGS
    if is_live.any():
        _write_recent(connection, readings.take(np.repeat(is_live, counts)))
    if not is_live.all():
        backfilled_keys = readings.series[starts[~is_live]].tolist()
        steps_s = {series.key: series.step_s for series in locked}
        # Folding first keeps older recent rows from hiding what is written now.
        _fold(connection, backfilled_keys, steps_s)
        _merge_into_days(connection, readings.take(np.repeat(~is_live, counts)) if is_live.any() else readings, steps_s)
    run_binary(
        connection,
        """
        UPDATE series SET first_s = least(series.first_s, new.first_s), last_s = greatest(series.last_s, new.last_s)
        FROM unnest(%b::int[], %b::bigint[], %b::bigint[]) AS new(key, first_s, last_s) WHERE series.key = new.key
        """,
        [
            readings.series[starts].tolist(),
            readings.time_s[starts].tolist(),
            readings.time_s[starts + counts - 1].tolist(),
        ],
    )


def unfolded_series_ids(connection: Connection) -> list[str]:
    query = "SELECT id FROM series WHERE key IN (SELECT series_key FROM recent_readings) ORDER BY id"
    return [row[0] for row in run_binary(connection, query, [])]


def fold(connection: Connection, locked: Sequence[LockedSeries]) -> int:
    """Move the recent rows of these series into their days. Returns how many moved."""
    return _fold(connection, [series.key for series in locked], {series.key: series.step_s for series in locked})


def erase(connection: Connection, series: SeriesRow, start_s: int, end_s: int) -> None:
    """Forget the readings of [start_s, end_s); both ends lie on the series' grid."""
    if series.leaves:
        return
    _fold(connection, [series.key], {series.key: series.step_s})
    run_binary(
        connection,
        "DELETE FROM reading_days WHERE series_key = %s AND day >= %s AND day < %s",
        [series.key, -(-start_s // DAY_S), end_s // DAY_S],
    )
    for day in {start_s // DAY_S, (end_s - 1) // DAY_S}:
        values, qualities = read(connection, series, day * DAY_S, (day + 1) * DAY_S)
        times_s = series.grid.ceil_s(day * DAY_S) + series.step_s * np.arange(len(values))
        kept = np.isfinite(values) & ((times_s < start_s) | (times_s >= end_s))
        run_binary(connection, "DELETE FROM reading_days WHERE series_key = %s AND day = %s", [series.key, day])
        rest = Readings.of_one(times_s, values, qualities, series.key).take(kept)
        _merge_into_days(connection, rest, {series.key: series.step_s})
    _measure_extent(connection, series)


def _measure_extent(connection: Connection, series: SeriesRow) -> None:
    query = "SELECT min(day), max(day) FROM reading_days WHERE series_key = %s"
    ends_s: list[int | None] = []
    for day, end in zip(run_binary(connection, query, [series.key])[0], (0, -1), strict=True):
        if day is None:
            ends_s.append(None)
        else:
            values, _ = read(connection, series, day * DAY_S, (day + 1) * DAY_S)
            slot = int(np.flatnonzero(np.isfinite(values))[end])
            ends_s.append(series.grid.ceil_s(day * DAY_S) + series.step_s * slot)
    run_binary(connection, "UPDATE series SET first_s = %s, last_s = %s WHERE key = %s", [*ends_s, series.key])
    if ends_s[0] is None:  # its next readings choose the grid anew
        set_phases(connection, {series.key: 0})


def _write_recent(connection: Connection, readings: Readings) -> None:
    run_binary(
        connection,
        """
        INSERT INTO recent_readings (time_s, series_key, quality, value)
        SELECT * FROM unnest(%b::bigint[], %b::int[], %b::smallint[], %b::float8[])
        ON CONFLICT (time_s, series_key) DO UPDATE SET value = excluded.value, quality = excluded.quality
        """,
        [readings.time_s.tolist(), readings.series.tolist(), readings.quality.tolist(), readings.value.tolist()],
    )


def _fold(connection: Connection, keys: list[int], steps_s: Mapping[int, int]) -> int:
    rows = run_binary(
        connection,
        f"""
        DELETE FROM recent_readings WHERE series_key = ANY(%(keys)b::int[]) AND time_s = ANY(ARRAY({_RECENT_TIMES}))
        RETURNING series_key, time_s, value, quality
        """,
        {"keys": keys, "start_s": 0, "end_s": np.iinfo(np.int64).max},
    )
    if rows:
        series, times_s, values, qualities = zip(*sorted(rows), strict=True)
        moved = Readings(np.array(series), np.array(times_s), np.array(values), np.array(qualities, dtype=np.uint8))
        _merge_into_days(connection, moved, steps_s)
    return len(rows)


def _merge_into_days(connection: Connection, readings: Readings, steps_s: Mapping[int, int]) -> None:
    days = readings.time_s // DAY_S
    starts = run_starts(readings.series, days)
    ends = np.append(starts[1:], len(readings))
    for first in range(0, len(starts), DAYS_PER_STATEMENT):
        part = slice(first, first + DAYS_PER_STATEMENT)
        merged = _merged_days(connection, readings, starts[part], ends[part], steps_s)
        run_binary(
            connection,
            """
            INSERT INTO reading_days (series_key, day, value, quality)
            SELECT * FROM unnest(%b::int[], %b::int[], %b::bytea[], %b::bytea[])
            ON CONFLICT (series_key, day) DO UPDATE SET value = excluded.value, quality = excluded.quality
            """,
            [list(column) for column in zip(*merged, strict=True)],
        )


def _merged_days(
    connection: Connection, readings: Readings, starts: Ints, ends: Ints, steps_s: Mapping[int, int]
) -> Iterator[tuple[int, int, bytes, bytes | None]]:
    keys, days = readings.series[starts].tolist(), (readings.time_s[starts] // DAY_S).tolist()
    found = run_binary(
        connection,
        """
        SELECT series_key, day, value, quality FROM reading_days
        JOIN unnest(%b::int[], %b::int[]) AS wanted(series_key, day) USING (series_key, day)
        """,
        [keys, days],
    )
    stored = {(key, day): (value, quality) for key, day, value, quality in found}
    for key, day, start, end in zip(keys, days, starts.tolist(), ends.tolist(), strict=True):
        slots_per_day = DAY_S // steps_s[key]
        values, qualities = readings.value[start:end], readings.quality[start:end]
        if end - start < slots_per_day:
            slots = readings.time_s[start:end] % DAY_S // steps_s[key]
            old_values, old_qualities = stored.get((key, day), (None, None))
            values = np.frombuffer(old_values, VALUE_TYPE).copy() if old_values else np.full(slots_per_day, np.nan)
            qualities = np.frombuffer(old_qualities or bytes(slots_per_day), np.uint8).copy()
            values[slots], qualities[slots] = readings.value[start:end], readings.quality[start:end]
        yield key, day, values.astype(VALUE_TYPE).tobytes(), qualities.tobytes() if qualities.any() else None
