"""Which series are sums of which. A sum's definition is all that is stored of it."""

from collections.abc import Sequence
from typing import Any

from app.store.database import Connection, run_binary

_PARTS = "jsonb_array_elements(definition->'sum_of') AS part"
_PART_ID = "(part->>'series') COLLATE \"C\""
# That of the parts with the sum's own resolution.
_PHASE = "coalesce(min(leaf.phase_s) FILTER (WHERE leaf.step_s = reached.step_s), 0)"


def with_all_parts(connection: Connection, ids: Sequence[str]) -> list[tuple[Any, ...]]:
    """The rows of these series and of their parts at any depth, in one snapshot."""
    query = f"""
        WITH RECURSIVE reached(id) AS (
            SELECT id FROM series WHERE id = ANY(%b)
            UNION SELECT {_PART_ID} FROM reached JOIN series USING (id), {_PARTS}
        )
        SELECT key, id, step_s, definition, first_s, last_s, revision, phase_s FROM reached JOIN series USING (id)
    """
    return run_binary(connection, query, [list(ids)])


def containing(connection: Connection, part_id: str) -> dict[str, str | None]:
    """The unit of each sum that names this series."""
    query = """
        SELECT id, definition->>'unit' FROM series WHERE definition ? 'sum_of'
        AND definition->'sum_of' @> jsonb_build_array(jsonb_build_object('series', %s::text)) ORDER BY id
    """
    return dict(run_binary(connection, query, [part_id]))


def forget_extent(connection: Connection, key: int) -> None:
    run_binary(connection, "UPDATE series SET first_s = NULL, last_s = NULL WHERE key = %s", [key])


def note_extents(connection: Connection) -> None:
    """Copy the parts' progress to their sums' rows, for the queries that read those columns directly.

    Writers of readings leave this to the scheduler, so that the parts of one sum do not queue for its row.
    `first_s` is set once any part has readings, and `last_s` once all have.
    """
    query = f"""
        WITH RECURSIVE reached(key, step_s, id) AS (
            SELECT key, step_s, {_PART_ID} FROM series, {_PARTS} WHERE definition ? 'sum_of'
            UNION SELECT reached.key, reached.step_s, {_PART_ID} FROM reached JOIN series USING (id), {_PARTS}
        ), extents AS (
            SELECT reached.key, max(first_s) AS first_s, CASE WHEN count(last_s) = count(*)
                THEN ((min(last_s + leaf.step_s) - {_PHASE}) / reached.step_s - 1) * reached.step_s + {_PHASE}
            END AS last_s
            FROM reached JOIN series AS leaf USING (id) WHERE NOT definition ? 'sum_of'
            GROUP BY reached.key, reached.step_s
        ), moved AS (
            SELECT extents.* FROM extents JOIN series USING (key) WHERE definition ? 'sum_of'
            AND (series.first_s, series.last_s) IS DISTINCT FROM (extents.first_s, extents.last_s)
            FOR NO KEY UPDATE OF series SKIP LOCKED
        )
        UPDATE series SET first_s = moved.first_s, last_s = moved.last_s FROM moved WHERE series.key = moved.key
    """
    run_binary(connection, query, [])
