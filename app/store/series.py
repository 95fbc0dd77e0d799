"""Series and their definitions. A series' row is also the lock that orders all changes to its readings."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Executable, any_, bindparam, delete, select, update
from sqlalchemy.dialects.postgresql import ARRAY, insert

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


class LockedSeries(NamedTuple):
    key: int
    id: str
    step_s: int
    last_s: int | None


def find(connection: Connection, series_id: str, *, lock: bool = False) -> SeriesRow | None:
    query = select(series).where(series.c.id == series_id)
    rows = _rows(connection, query.with_for_update() if lock else query)
    return rows[0] if rows else None


def find_many(connection: Connection, ids: Sequence[str]) -> dict[str, SeriesRow]:
    query = select(series).where(series.c.id == any_(bindparam("ids", list(ids), ARRAY(Name))))
    return {row.id: row for row in _rows(connection, query)}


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
    query = "SELECT key, id, step_s, last_s FROM series WHERE id = ANY(%b) ORDER BY id FOR NO KEY UPDATE"
    return {row[1]: LockedSeries(*row) for row in run_binary(connection, query, [list(ids)])}


def create(connection: Connection, series_id: str, step_s: int, definition: dict[str, Any]) -> bool:
    """False if the series exists."""
    statement = insert(series).values(id=series_id, step_s=step_s, definition=definition)
    return connection.scalar(statement.on_conflict_do_nothing().returning(series.c.key)) is not None


def redefine(connection: Connection, key: int, step_s: int, definition: dict[str, Any]) -> None:
    connection.execute(update(series).where(series.c.key == key).values(step_s=step_s, definition=definition))


def remove(connection: Connection, key: int) -> None:
    connection.execute(delete(series).where(series.c.key == key))
    connection.execute(delete(recent_readings).where(recent_readings.c.series_key == key))


def _rows(connection: Connection, query: Executable) -> list[SeriesRow]:
    return [SeriesRow(*row) for row in connection.execute(query)]
