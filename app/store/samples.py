"""Raw samples, kept for as long as a late one may need them. Writers hold the series' row lock.

A row of `sample_blocks` packs one series' samples of a quarter of an hour. A write that completes no interval adds
a row beside it and reads nothing; the next write that does complete one merges them.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.core.arrays import Ints
from app.core.readings import run_starts
from app.core.samples import SECOND_US, Samples
from app.store.database import Connection, run_binary

BLOCK_S = 900
BLOCK_US = BLOCK_S * SECOND_US
NEVER_US = 2**62

_PACKED = np.dtype([("offset_us", "<u4"), ("value", "<f8"), ("quality", "u1")])
_TAIL = np.dtype([("time_us", "<i8"), ("value", "<f8"), ("quality", "u1")])


class Feeds(NamedTuple):
    """How far the samples of some series have come. Each array follows the order of `key`."""

    key: Ints
    writes: Ints
    newest_us: Ints  # leaving out samples that are dated in the future; -1 without any
    open_from_us: Ints  # earlier samples are too late
    counting_from_us: Ints  # when a register first stood above zero


def feeds(connection: Connection, keys: Ints) -> Feeds:
    query = f"""
        SELECT key, coalesce(writes, 0), coalesce(newest_us, -1), coalesce(open_from_us, 0),
            coalesce(counting_from_us, {NEVER_US})
        FROM unnest(%b::int[]) WITH ORDINALITY AS wanted(key, place) LEFT JOIN sample_feeds ON series_key = key
        ORDER BY place
    """
    return Feeds(*np.array(run_binary(connection, query, [keys.tolist()]), dtype=np.int64).reshape(-1, 5).T)


def save_feeds(connection: Connection, new: Feeds) -> None:
    query = """
        INSERT INTO sample_feeds (series_key, writes, newest_us, open_from_us, counting_from_us)
        SELECT * FROM unnest(%b::int[], %b::bigint[], %b::bigint[], %b::bigint[], %b::bigint[])
        ON CONFLICT (series_key) DO UPDATE SET writes = excluded.writes, newest_us = excluded.newest_us,
            open_from_us = excluded.open_from_us, counting_from_us = excluded.counting_from_us
    """
    run_binary(connection, query, [column.tolist() for column in new])


def append(connection: Connection, samples: Samples, keys: Ints, writes: Ints) -> None:
    """`samples` are in order, and numbered by their place in `keys`. Write 0 is a block's merged row."""
    if not len(samples):
        return
    blocks, offsets_us = np.divmod(samples.time_us, BLOCK_US)
    packed = np.empty(len(samples), _PACKED)
    packed["offset_us"], packed["value"], packed["quality"] = offsets_us, samples.value, samples.quality
    starts = run_starts(samples.series, blocks)
    numbers, bounds = samples.series[starts], (_PACKED.itemsize * np.append(starts, len(samples))).tolist()
    content = packed.tobytes()
    run_binary(
        connection,
        """
        INSERT INTO sample_blocks (series_key, block, write, content)
        SELECT * FROM unnest(%b::int[], %b::int[], %b::bigint[], %b::bytea[])
        """,
        [
            keys[numbers].tolist(),
            blocks[starts].tolist(),
            writes[numbers].tolist(),
            [content[start:end] for start, end in pairwise(bounds)],
        ],
    )


def replace_from(connection: Connection, samples: Samples, keys: Ints, numbers: Ints, from_s: Ints) -> None:
    """Merged rows take the place of all that these series have from the block of `from_s` on."""
    query = """
        DELETE FROM sample_blocks WHERE ctid = ANY(ARRAY(
            SELECT found.ctid FROM unnest(%b::int[], %b::int[]) AS wanted(key, first), LATERAL (
                SELECT ctid FROM sample_blocks WHERE series_key = key AND block >= first OFFSET 0
            ) AS found
        ))
    """
    firsts = np.zeros(len(keys), dtype=np.int64)
    firsts[numbers] = from_s // BLOCK_S
    run_binary(connection, query, [keys[numbers].tolist(), firsts[numbers].tolist()])
    append(connection, samples.take(samples.time_us // BLOCK_US >= firsts[samples.series]), keys, np.zeros_like(keys))


def load(connection: Connection, keys: Ints, numbers: Ints, from_s: Ints) -> Samples:
    """From the block of `from_s` on, in the order in which they were written, numbered by their place in `keys`."""
    query = """
        SELECT number, block, content FROM unnest(%b::int[], %b::int[], %b::int[]) AS wanted(number, key, first),
        LATERAL (
            SELECT block, content FROM sample_blocks WHERE series_key = key AND block >= first ORDER BY block, write
        ) AS found
    """
    rows = run_binary(connection, query, [numbers.tolist(), keys[numbers].tolist(), (from_s // BLOCK_S).tolist()])
    packed = np.frombuffer(b"".join(row[2] for row in rows), _PACKED)
    heads = np.array([(row[0], row[1], len(row[2]) // _PACKED.itemsize) for row in rows], dtype=np.int64)
    series, blocks, counts = heads.reshape(-1, 3).T
    times_us = np.repeat(blocks * BLOCK_US, counts) + packed["offset_us"]
    return Samples(np.repeat(series, counts), times_us, packed["value"].copy(), packed["quality"].copy())


def reach_back_s(connection: Connection, keys: Ints, before_s: Ints, counts: Ints) -> Ints:
    """A time from which each series has at least that many samples before `before_s`; 0 if it has fewer."""
    # Only merged rows are counted, since the others may hold repeats.
    query = f"""
        SELECT coalesce((
            SELECT block FROM (
                SELECT block, sum(length(content)) OVER (ORDER BY block DESC ROWS UNBOUNDED PRECEDING) AS bytes
                FROM sample_blocks WHERE series_key = key AND block < before AND write = 0 ORDER BY block DESC
            ) AS earlier WHERE bytes >= count * {_PACKED.itemsize} LIMIT 1
        ), 0)
        FROM unnest(%b::int[], %b::int[], %b::int[]) WITH ORDINALITY AS wanted(key, before, count, place) ORDER BY place
    """
    rows = run_binary(connection, query, [keys.tolist(), (before_s // BLOCK_S).tolist(), counts.tolist()])
    return BLOCK_S * np.array([row[0] for row in rows], dtype=np.int64)


def prune(connection: Connection, keys: Ints, before_s: Ints) -> None:
    query = """
        DELETE FROM sample_blocks WHERE ctid = ANY(ARRAY(
            SELECT found.ctid FROM unnest(%b::int[], %b::int[]) AS wanted(key, before), LATERAL (
                SELECT ctid FROM sample_blocks WHERE series_key = key AND block < before OFFSET 0
            ) AS found
        ))
    """
    run_binary(connection, query, [keys.tolist(), (before_s // BLOCK_S).tolist()])


def forget(connection: Connection, key: int) -> None:
    for table in ("sample_blocks", "sample_feeds", "register_tails"):
        run_binary(connection, f"DELETE FROM {table} WHERE series_key = %s", [key])


def register_tails(connection: Connection, keys: Sequence[int]) -> dict[int, Samples]:
    """The register readings that earlier files left for the next one to join."""
    query = "SELECT series_key, content FROM register_tails WHERE series_key = ANY(%b::int[])"
    rows = {key: np.frombuffer(content, _TAIL) for key, content in run_binary(connection, query, [list(keys)])}
    return {
        key: Samples(np.zeros(len(tail), dtype=np.int64), tail["time_us"], tail["value"], tail["quality"])
        for key, tail in rows.items()
    }


def save_register_tails(connection: Connection, tails: Mapping[int, Samples]) -> None:
    query = """
        INSERT INTO register_tails (series_key, content) SELECT * FROM unnest(%b::int[], %b::bytea[])
        ON CONFLICT (series_key) DO UPDATE SET content = excluded.content
    """
    packed = [np.rec.fromarrays([it.time_us, it.value, it.quality], dtype=_TAIL).tobytes() for it in tails.values()]
    if packed:
        run_binary(connection, query, [list(tails), packed])
