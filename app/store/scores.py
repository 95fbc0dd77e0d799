"""Live scores: the error sums of each published forecast, and their total for each series."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from uuid import UUID

from app.store.database import Connection, run_binary


class PublishedSpan(NamedTuple):
    """The time in which a forecast was the published one."""

    forecast_id: UUID
    start_s: int
    end_s: int
    error_sums: list[float] | None  # None while readings may still come


class Settled(NamedTuple):
    """The total of the spans that are no longer scored again, so that they need not be read again either."""

    until_s: int  # they start before it, and end by it
    expires_s: int  # it serves for totals that end before this time
    error_sums: list[float]


class AccuracyRow(NamedTuple):
    scored_until_s: int
    error_sums: list[float]
    settled: Settled | None


def find_accuracies(connection: Connection, keys: Sequence[int]) -> dict[int, AccuracyRow]:
    query = """
        SELECT series_key, scored_until_s, error_sums, settled_until_s, settled_expires_s, settled_sums
        FROM accuracies WHERE series_key = ANY(%b::int[])
    """
    return {
        key: AccuracyRow(until_s, sums, Settled(*settled) if settled[-1] else None)
        for key, until_s, sums, *settled in run_binary(connection, query, [list(keys)])
    }


def published_spans(connection: Connection, wanted: Sequence[tuple[int, int, int]]) -> dict[int, list[PublishedSpan]]:
    """For each series' key, the earliest origin, and the time after which a forecast must end. In the order of time."""
    query = """
        SELECT key, span.* FROM unnest(%b::int[], %b::bigint[], %b::bigint[]) AS wanted(key, first_origin_s, since_s)
        CROSS JOIN LATERAL (
            SELECT id, origin_s, least(end_s, lead(origin_s) OVER (ORDER BY origin_s, issued_at)), error_sums
            FROM forecasts WHERE series_key = key AND published AND origin_s >= first_origin_s AND end_s > since_s
        ) AS span
    """
    spans = defaultdict(list)
    for key, *span in run_binary(connection, query, [list(column) for column in zip(*wanted, strict=True)]):
        spans[key].append(PublishedSpan(*span))
    return {key: sorted(spans[key], key=lambda span: (span.start_s, span.end_s)) for key, _, _ in wanted}


def save_error_sums(connection: Connection, sums: Mapping[UUID, list[float]]) -> None:
    if sums:
        query = """
            UPDATE forecasts SET error_sums = (%(sums)b::text[])[array_position(%(ids)b::uuid[], id)]::float8[]
            WHERE id = ANY(%(ids)b::uuid[])
        """
        run_binary(connection, query, {"ids": list(sums), "sums": list(map(_array, sums.values()))})


def save_accuracies(connection: Connection, rows: Mapping[int, AccuracyRow]) -> None:
    query = """
        INSERT INTO accuracies
            (series_key, scored_until_s, error_sums, settled_until_s, settled_expires_s, settled_sums)
        SELECT key, until_s, sums::float8[], settled_s, expires_s, settled::float8[]
        FROM unnest(%b::int[], %b::bigint[], %b::text[], %b::bigint[], %b::bigint[], %b::text[])
            AS new(key, until_s, sums, settled_s, expires_s, settled)
        ON CONFLICT (series_key) DO UPDATE
        SET scored_until_s = excluded.scored_until_s, error_sums = excluded.error_sums,
            settled_until_s = excluded.settled_until_s, settled_expires_s = excluded.settled_expires_s,
            settled_sums = excluded.settled_sums
    """
    flat = [
        (key, until_s, _array(sums), *((*settled[:2], _array(settled.error_sums)) if settled else (None,) * 3))
        for key, (until_s, sums, settled) in sorted(rows.items())
    ]
    run_binary(connection, query, [list(column) for column in zip(*flat, strict=True)])


def _array(values: Sequence[float]) -> str:
    """As text, since `unnest` would take an array of arrays apart."""
    return "{" + ",".join(map(repr, values)) + "}"
