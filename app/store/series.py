"""Series and their definitions. A series' row is also the lock that orders all changes to its readings."""

import time
import zlib
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Executable, any_, bindparam, delete, select, update
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.core.sums import part_factor, sum_grid
from app.core.time_grid import Grid
from app.store import extents
from app.store import forecasts as forecast_store
from app.store import samples as sample_store
from app.store import sums as sum_store
from app.store.database import Connection, run_binary
from app.store.tables import Name, recent_readings, series


class SeriesRow(NamedTuple):
    key: int
    id: str
    step_s: int
    definition: dict[str, Any]
    first_s: int | None
    last_s: int | None
    revision: int
    phase_s: int = 0  # 0 on the UTC grid
    # Of a sum: the series with readings that it comes down to, each with the factor on its mean over an interval.
    leaves: tuple[tuple["SeriesRow", float], ...] = ()
    last_past_s: int | None = None  # set if it has readings both up to the present and in the future
    grid_of_sum: Grid | None = None

    @property
    def grid(self) -> Grid:
        return self.grid_of_sum or Grid.of(self.step_s, self.phase_s, self.definition.get("timezone"))

    @property
    def last_used_s(self) -> int | None:
        """Readings in the future do not count, unless all lie there, as in a simulation."""
        return self.last_s if self.last_past_s is None else self.last_past_s

    @property
    def part_ids(self) -> list[str]:
        return [part["series"] for part in self.definition.get("sum_of", ())]


class LockedSeries(NamedTuple):
    key: int
    id: str
    step_s: int
    last_s: int | None
    is_sum: bool = False
    phase_s: int = 0
    timezone: str | None = None
    may_take_local_grid: bool = False  # it is empty, has a zone, and takes intervals rather than samples
    unit: str | None = None
    sampling: str | None = None  # None for intervals
    max_hold: str | None = None
    max_lateness: str | None = None

    @property
    def grid(self) -> Grid:
        return Grid.of(self.step_s, self.phase_s, self.timezone)


def find(connection: Connection, series_id: str, *, lock: bool = False) -> SeriesRow | None:
    query = select(series).where(series.c.id == series_id)
    rows = _rows(connection, query.with_for_update() if lock else query)
    return rows[0] if rows else None


def find_many(connection: Connection, ids: Sequence[str]) -> dict[str, SeriesRow]:
    query = select(series).where(series.c.id == any_(bindparam("ids", list(ids), ARRAY(Name))))
    return {row.id: row for row in _rows(connection, query)}


def find_with_parts(connection: Connection, ids: Sequence[str]) -> dict[str, SeriesRow]:
    """These series, and their parts at any depth."""
    found = [SeriesRow(*row) for row in sum_store.with_all_parts(connection, ids)]
    rows = {row.id: row for row in _with_last_past(connection, found)}
    for series_id in TopologicalSorter({row.id: row.part_ids for row in rows.values()}).static_order():
        if rows[series_id].part_ids:
            rows[series_id] = _as_sum(rows[series_id], rows)
    return rows


def search(
    connection: Connection, *, tags: Mapping[str, str], text: str = "", after: str = "", limit: int | None = None
) -> list[SeriesRow]:
    query = select(series).where(series.c.id > after, *matching(tags, text))
    return _rows(connection, query.order_by(series.c.id).limit(limit))


def matching(tags: Mapping[str, str], text: str = "") -> list[ColumnElement[bool]]:
    conditions: list[ColumnElement[bool]] = []
    if tags:
        conditions.append(series.c.definition["tags"].contains(dict(tags)))
    if text:
        name = series.c.definition["name"].astext
        conditions.append(series.c.id.icontains(text, autoescape=True) | name.icontains(text, autoescape=True))
    return conditions


def lock_many(connection: Connection, ids: Sequence[str]) -> dict[str, LockedSeries]:
    """Everyone locks in the order of ids, so writers cannot deadlock."""
    query = """
        SELECT key, id, step_s, last_s, definition ? 'sum_of', phase_s, definition->>'timezone',
            last_s IS NULL AND definition ? 'timezone' AND NOT definition ? 'sampling',
            definition->>'unit', definition->>'sampling', definition->>'max_hold', definition->>'max_lateness'
        FROM series
        WHERE id = ANY(%b) ORDER BY id FOR NO KEY UPDATE
    """
    return {row[1]: LockedSeries(*row) for row in run_binary(connection, query, [list(ids)])}


def create(connection: Connection, series_id: str, step_s: int, definition: dict[str, Any]) -> bool:
    """False if the series exists."""
    statement = insert(series).values(id=series_id, step_s=step_s, definition=definition)
    return connection.scalar(statement.on_conflict_do_nothing().returning(series.c.key)) is not None


def redefine(connection: Connection, key: int, step_s: int, definition: dict[str, Any]) -> None:
    """Raw samples are dropped if they would now mean something else. Their intervals stay."""
    old, last_s = connection.execute(select(series.c.definition, series.c.last_s).where(series.c.key == key)).one()
    changed = {name for name in old.keys() | definition.keys() if old.get(name) != definition.get(name)}
    if changed & {"sampling", "sum_of"} or ("unit" in changed and "unit" in old and last_s is None):
        sample_store.forget(connection, key)
    connection.execute(update(series).where(series.c.key == key).values(step_s=step_s, definition=definition))


def set_phases(connection: Connection, phases_s: Mapping[int, int]) -> None:
    """By key, for empty series. No fit from another grid stays valid."""
    query = """
        UPDATE series SET phase_s = new.phase_s, revision = revision + 1
        FROM unnest(%b::int[], %b::int[]) AS new(key, phase_s)
        WHERE series.key = new.key AND series.phase_s <> new.phase_s
    """
    run_binary(connection, query, [list(phases_s), list(phases_s.values())])


def remove(connection: Connection, key: int) -> None:
    connection.execute(delete(series).where(series.c.key == key))
    sample_store.forget(connection, key)
    forecast_store.forget(connection, key)
    connection.execute(delete(recent_readings).where(recent_readings.c.series_key == key))


def _with_last_past(connection: Connection, rows: list[SeriesRow]) -> list[SeriesRow]:
    now_s = int(time.time())
    last_s = extents.last_until(connection, [row.key for row in rows if (row.last_s or 0) > now_s], now_s)
    return [row._replace(last_past_s=last_s[row.key]) if row.key in last_s else row for row in rows]


def _rows(connection: Connection, query: Executable) -> list[SeriesRow]:
    rows = _with_last_past(connection, [SeriesRow(*row) for row in connection.execute(query)])
    if not (sum_ids := {row.id for row in rows if "sum_of" in row.definition}):
        return rows
    found = find_with_parts(connection, list(sum_ids))
    return [found[row.id] if row.id in sum_ids else row for row in rows if row.id in found or row.id not in sum_ids]


def _as_sum(row: SeriesRow, rows: Mapping[str, SeriesRow]) -> SeriesRow:
    """It spans the time that all its leaves span, and its revision changes with any of theirs."""
    factors: dict[str, float] = {}
    for term in row.definition["sum_of"]:
        part = rows[term["series"]]
        conversion = part_factor(part.definition.get("unit"), part.step_s, row.definition.get("unit"), row.step_s)
        assert conversion is not None  # no definition that would break this is accepted
        for leaf, factor in part.leaves or ((part, 1.0),):
            factors[leaf.id] = factors.get(leaf.id, 0) + term.get("scale", 1) * conversion * factor
    leaves = tuple((rows[leaf_id], factor) for leaf_id, factor in factors.items())
    revision = zlib.crc32(repr([(leaf.key, leaf.revision, factor) for leaf, factor in leaves]).encode()) >> 1
    filled = [(leaf, leaf.grid) for leaf, _ in leaves if leaf.last_s is not None]
    grid = sum_grid(row.step_s, [(own, leaf.definition.get("timezone"), leaf.last_s or 0) for leaf, own in filled])
    row = row._replace(
        first_s=None, last_s=None, revision=revision, phase_s=grid.phase_s, leaves=leaves, grid_of_sum=grid
    )
    if len(filled) < len(leaves):
        return row
    first_s = grid.start_from(max(own.outer_s(leaf.first_s or 0) for leaf, own in filled))
    last_s = grid.start_at(min(own.outer_s((leaf.last_s or 0) + own.step_s) for leaf, own in filled)) - row.step_s
    if first_s > last_s:
        return row
    used_s = grid.start_at(min(own.outer_s((leaf.last_used_s or 0) + own.step_s) for leaf, own in filled)) - row.step_s
    return row._replace(first_s=first_s, last_s=last_s, last_past_s=used_s if used_s < last_s else None)
