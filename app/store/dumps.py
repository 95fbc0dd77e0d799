"""Whole tables as streams of bytes, in Postgres' binary COPY format, which every supported version reads."""

from collections.abc import Iterable, Iterator, Sequence

import psycopg
from psycopg import sql
from sqlalchemy import exists, select, text

from app.store import partitions
from app.store.database import Connection, driver_of
from app.store.tables import metadata

BAD_DUMP_ERRORS = (psycopg.DataError, psycopg.IntegrityError, psycopg.ProgrammingError)


def columns_by_table() -> dict[str, list[str]]:
    """A table comes after those that it refers to."""
    return {table.name: [column.name for column in table.columns] for table in metadata.sorted_tables}


def freeze_view(connection: Connection) -> None:
    connection.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"))
    # Before the first query fixes the view: a partition that is dropped after that would be missing from it.
    connection.execute(text(f"LOCK TABLE {', '.join(partitions.PARTITIONED)} IN ACCESS SHARE MODE"))


def dump(connection: Connection, table: str, columns: Sequence[str]) -> Iterator[bytes]:
    # A query, unlike a table's name, takes in its partitions.
    query = _with_names("COPY (SELECT {columns} FROM {table}) TO STDOUT (FORMAT binary)", table, columns)
    with driver_of(connection).cursor() as cursor, cursor.copy(query) as copy:
        yield from map(bytes, copy)


def load(connection: Connection, table: str, columns: Sequence[str], blocks: Iterable[bytes]) -> None:
    with driver_of(connection).cursor() as cursor:
        with cursor.copy(_with_names("COPY {table} ({columns}) FROM STDIN (FORMAT binary)", table, columns)) as copy:
            for block in blocks:
                copy.write(block)
        query = "SELECT pg_get_serial_sequence(%s, 'key')"
        if "key" in columns and (sequence := cursor.execute(query, [table]).fetchall()[0][0]):
            cursor.execute(sql.SQL("SELECT setval(%s, max(key)) FROM {}").format(sql.Identifier(table)), [sequence])


def holds_data(connection: Connection) -> bool:
    """The answer stays true until the transaction ends, as writers must wait."""
    names = sql.SQL(", ").join(sql.Identifier(table.name) for table in metadata.sorted_tables)
    driver_of(connection).execute(sql.SQL("LOCK TABLE {} IN SHARE MODE").format(names))
    return any(connection.scalar(select(exists().select_from(table))) for table in metadata.sorted_tables)


def drop_schema(connection: Connection) -> None:
    connection.execute(text(f"DROP TABLE {', '.join(partitions.PARTITIONED)} CASCADE"))
    metadata.drop_all(connection)
    connection.execute(text("DROP TABLE alembic_version"))


def _with_names(query: str, table: str, columns: Sequence[str]) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL(query).format(table=sql.Identifier(table), columns=names)
