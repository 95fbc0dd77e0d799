"""Stored fits: one for each series and recipe."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from app.store.database import Connection, run_binary


class FitRow(NamedTuple):
    series_key: int
    recipe: str
    revision: int
    origin_s: int
    fitted_at: datetime
    content: bytes


def find(connection: Connection, series_key: int, recipe: str, revision: int) -> FitRow | None:
    return find_many(connection, [(series_key, recipe, revision)]).get(series_key)


def find_many(connection: Connection, wanted: Sequence[tuple[int, str, int]]) -> dict[int, FitRow]:
    """By series, for a key, a recipe and a revision each."""
    query = """
        SELECT series_key, recipe, revision, origin_s, fitted_at, content FROM fits
        JOIN unnest(%b::int[], %b::text[], %b::int[]) AS wanted(series_key, recipe, revision)
        USING (series_key, recipe, revision)
    """
    rows = run_binary(connection, query, [list(column) for column in zip(*wanted, strict=True)]) if wanted else []
    return {row[0]: FitRow(*row) for row in rows}


def save(connection: Connection, rows: Sequence[FitRow]) -> None:
    if rows:
        run_binary(
            connection,
            """
            INSERT INTO fits (series_key, recipe, revision, origin_s, fitted_at, content)
            SELECT * FROM unnest(%b::int[], %b::text[], %b::int[], %b::bigint[], %b::timestamptz[], %b::bytea[])
            ON CONFLICT (series_key, recipe) DO UPDATE SET revision = excluded.revision, origin_s = excluded.origin_s,
                fitted_at = excluded.fitted_at, content = excluded.content
            """,
            [list(column) for column in zip(*sorted(rows), strict=True)],
        )


def outdate(connection: Connection, changed_from_s: Mapping[int, int]) -> None:
    """Retire the fits, stored or still being made, that saw readings which have now changed.

    Each series moves to a new revision, and takes along only the fits whose origin lies before the change.
    """
    if changed_from_s:
        run_binary(
            connection,
            """
            WITH revised AS (
                UPDATE series SET revision = revision + 1
                FROM unnest(%b::int[], %b::bigint[]) AS change(key, from_s) WHERE series.key = change.key
                RETURNING series.key, revision, from_s
            )
            UPDATE fits SET revision = revised.revision FROM revised
            WHERE series_key = revised.key AND fits.revision = revised.revision - 1 AND origin_s <= from_s
            """,
            [list(changed_from_s), list(changed_from_s.values())],
        )
