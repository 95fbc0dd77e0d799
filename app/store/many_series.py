"""Writes the definitions and schedules of a whole fleet, with one statement for all."""

from collections.abc import Sequence
from typing import Any

import orjson

from app.store.database import Connection, run_binary


def create(connection: Connection, definitions: Sequence[tuple[str, int, dict[str, Any]]]) -> dict[str, int]:
    """From ids, steps and fields. Gives the keys of those that did not exist."""
    query = """
        INSERT INTO series (id, step_s, definition)
        SELECT it ->> 0, (it ->> 1)::int, it -> 2 FROM jsonb_array_elements(%s::jsonb) AS it
        WHERE NOT EXISTS (SELECT FROM series WHERE id = it ->> 0) ORDER BY (it ->> 0) COLLATE "C"
        ON CONFLICT DO NOTHING RETURNING id, key
    """
    return dict(run_binary(connection, query, [orjson.dumps(definitions).decode()]))


def redefine(connection: Connection, definitions: Sequence[tuple[int, dict[str, Any]]]) -> None:
    """From keys and fields, which keep their resolution."""
    query = """
        UPDATE series SET definition = it -> 1 FROM jsonb_array_elements(%s::jsonb) AS it WHERE key = (it ->> 0)::int
    """
    run_binary(connection, query, [orjson.dumps(definitions).decode()])


def schedule(connection: Connection, wanted: Sequence[tuple[str, str, int | None, int, bool]]) -> None:
    """Each holds the arguments of `schedules.put`."""
    if removed := [(kind, owner) for kind, owner, every_s, _, _ in wanted if every_s is None]:
        query = "DELETE FROM schedules WHERE (kind, owner) IN (SELECT * FROM unnest(%b::text[], %b::text[]))"
        run_binary(connection, query, [list(column) for column in zip(*removed, strict=True)])
    if kept := [entry for entry in wanted if entry[2] is not None]:
        query = """
            INSERT INTO schedules (kind, owner, every_s, series_key, awaited_s)
            SELECT kind, owner, every_s, series_key, CASE WHEN waits THEN 0 END
            FROM unnest(%b::text[], %b::text[], %b::int[], %b::int[], %b::bool[])
                AS wanted(kind, owner, every_s, series_key, waits)
            ON CONFLICT (kind, owner) DO UPDATE
            SET every_s = excluded.every_s, awaited_s = excluded.awaited_s, due_s = 0, error = NULL
        """
        run_binary(connection, query, [list(column) for column in zip(*kept, strict=True)])
