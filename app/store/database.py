"""Connections to Postgres, and the schema's version."""

import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, cast

import psycopg
from sqlalchemy import Connection, create_engine, exc, func, select, text

from app.core.errors import SetupError, UnavailableError

__all__ = ["Connection", "Database", "driver_of", "lock", "run_binary", "try_lock", "upgrade"]

SCHEMA_REVISION = "7"

logger = logging.getLogger(__name__)


class Database:
    def __init__(self, url: str) -> None:
        conninfo = re.sub(r"^postgresql\+\w+://", "postgresql://", url)
        try:
            given = psycopg.conninfo.conninfo_to_dict(conninfo)
        except psycopg.ProgrammingError:
            # The driver's own message quotes the URL, password and all.
            raise SetupError(
                "FEEDERCAST_DATABASE_URL is not a Postgres URL; write it like postgresql://user:password@host/name"
            ) from None
        options: dict[str, Any] = {"connect_timeout": 5, "application_name": "feedercast", **given}
        self._engine = create_engine(
            "postgresql+psycopg://",
            creator=lambda: _connect(options),
            pool_pre_ping=True,
            pool_size=8,
            max_overflow=8,
            pool_timeout=10,
            hide_parameters=True,
        )

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError) as error:
            logger.warning("Postgres failed: %s", getattr(error, "orig", error))
            raise UnavailableError(
                "The database does not answer. Try again shortly; if it lasts, check Postgres and "
                "FEEDERCAST_DATABASE_URL."
            ) from error

    def close(self) -> None:
        self._engine.dispose()

    def migrate(self) -> None:
        with self.transaction() as connection:
            upgrade(connection)

    def is_migrated(self) -> bool:
        with self.transaction() as connection:
            if connection.scalar(text("SELECT to_regclass('alembic_version')")) is None:
                return False
            return bool(connection.scalar(text("SELECT version_num FROM alembic_version")) == SCHEMA_REVISION)


def upgrade(connection: Connection, revision: str = "head") -> None:
    # Alembic takes half a second to import, which no other command should pay.
    from alembic import command, config, util

    lock(connection, "migrate")
    setup = config.Config(attributes={"connection": connection})
    setup.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    try:
        command.upgrade(setup, revision)
    except util.CommandError as error:
        raise SetupError(
            f"The database's schema is unknown to this release ({error}). Install the release that last "
            "used it, or a later one."
        ) from error


def driver_of(connection: Connection) -> psycopg.Connection[tuple[Any, ...]]:
    return cast(psycopg.Connection[tuple[Any, ...]], connection.connection.driver_connection)


def _connect(options: dict[str, Any]) -> psycopg.Connection[Any]:
    connection = psycopg.connect(**options)
    # Whatever the server's defaults: answers are in UTC, and an answered write is on disk.
    connection.execute("SET TIME ZONE 'UTC'; SET jit = off")
    if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
        connection.execute("SET synchronous_commit = on")
    connection.commit()
    return connection


def run_binary(connection: Connection, query: str, parameters: Sequence[Any] | dict[str, Any]) -> list[tuple[Any, ...]]:
    """Run SQL in the driver's binary protocol, which moves arrays and bytes several times faster than text."""
    with driver_of(connection).cursor(binary=True) as cursor:
        cursor.execute(query, parameters)
        return cursor.fetchall() if cursor.description else []


def lock(connection: Connection, name: str) -> None:
    """Wait for a named lock, and hold it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(_lock_number(name))))


def try_lock(connection: Connection, name: str) -> bool:
    """Take a named lock until the transaction ends, unless another process holds it."""
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(_lock_number(name)))))


def _lock_number(name: str) -> int:
    return zlib.crc32(f"feedercast.{name}".encode())
