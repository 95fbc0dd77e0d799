"""Whole tables as streams of bytes, in Postgres' binary COPY format, which every supported version reads."""

from collections.abc import Iterable, Iterator, Sequence

import psycopg
from psycopg import sql
from sqlalchemy import exists, select, text

from app.store.database import Connection, driver_of
from app.store.tables import metadata

BAD_DUMP_ERRORS = (psycopg.DataError, psycopg.IntegrityError, psycopg.ProgrammingError)


def columns_by_table() -> dict[str, list[str]]:
    """A table comes after those that it refers to."""
    return {table.name: [column.name for column in table.columns] for table in metadata.sorted_tables}


def freeze_view(connection: Connection) -> None:
    connection.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"))


def dump(connection: Connection, table: str, columns: Sequence[str]) -> Iterator[bytes]:
    with driver_of(connection).cursor() as cursor, cursor.copy(_copy(table, columns, "TO STDOUT")) as copy:
        yield from map(bytes, copy)


def load(connection: Connection, table: str, columns: Sequence[str], blocks: Iterable[bytes]) -> None:
    with driver_of(connection).cursor() as cursor:
        with cursor.copy(_copy(table, columns, "FROM STDIN")) as copy:
            for block in blocks:
                copy.write(block)
        query = "SELECT pg_get_serial_sequence(%s, 'key')"
        if "key" in columns and (sequence := cursor.execute(query, [table]).fetchall()[0][0]):
            cursor.execute(sql.SQL("SELECT setval(%s, max(key)) FROM {}").format(sql.Identifier(table)), [sequence])


def holds_data(connection: Connection) -> bool:
    return any(connection.scalar(select(exists().select_from(table))) for table in metadata.sorted_tables)


def drop_schema(connection: Connection) -> None:
    metadata.drop_all(connection)
    connection.execute(text("DROP TABLE alembic_version"))


def _copy(table: str, columns: Sequence[str], direction: str) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("COPY {} ({}) {} (FORMAT binary)").format(sql.Identifier(table), names, sql.SQL(direction))
