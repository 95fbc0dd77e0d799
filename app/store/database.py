"""Connections to Postgres, and the schema's version."""

import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.resources import files
from typing import Any, cast

import psycopg
from sqlalchemy import Connection, create_engine, exc, func, select, text

from app.core.errors import SetupError, UnavailableError
from app.store.watchdog import SilentError, Watchdog

__all__ = ["Connection", "Database", "driver_of", "lock", "run_binary", "shut_out_others", "try_lock", "upgrade"]

SCHEMA_REVISION = "8"

_APPLICATION = "feedercast"
_IN_USE = "in use"  # a lock that every connection shares, and that a restore takes for itself
_LOST = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError, SilentError)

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
        self._watchdog = Watchdog({"connect_timeout": 4, "application_name": _APPLICATION, **given})
        self._engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_pre_ping=True,
            pool_size=8,
            max_overflow=8,
            pool_timeout=10,
            hide_parameters=True,
        )

    @contextmanager
    def transaction(self, *, patient: bool = False) -> Iterator[Connection]:
        """It may last any time while Postgres answers. A patient one, for a command, also waits out a silence."""
        try:
            with nullcontext() if patient else self._watchdog.watching(), self._engine.begin() as connection:
                yield connection
        except _LOST as error:
            if not isinstance(error, SilentError):
                logger.warning("Postgres failed: %s", getattr(error, "orig", error))
            raise UnavailableError(
                "The database does not answer, so a change may or may not have been stored. Try again shortly; "
                "if it lasts, check Postgres and FEEDERCAST_DATABASE_URL."
            ) from error

    def close(self) -> None:
        self._watchdog.close()
        self._engine.dispose()

    def migrate(self) -> None:
        with self.transaction(patient=True) as connection:
            upgrade(connection)

    def is_migrated(self) -> bool:
        with self.transaction() as connection:
            if connection.scalar(text("SELECT to_regclass('alembic_version')")) is None:
                return False
            return bool(connection.scalar(text("SELECT version_num FROM alembic_version")) == SCHEMA_REVISION)

    def _connect(self) -> psycopg.Connection[Any]:
        self._watchdog.require_answering()
        connection = self._watchdog.connect()
        try:
            _prepare(connection)
        except BaseException:
            connection.close()
            raise
        return connection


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
    except exc.DBAPIError as error:
        if remedy := _remedy(error.orig, driver_of(connection).info.user):
            cause = str(error.orig).partition("\n")[0]
            raise SetupError(f"The schema cannot be migrated ({cause}), and nothing was changed. {remedy}") from error
        raise


def _remedy(error: BaseException | None, user: str) -> str | None:
    match error:
        case psycopg.errors.InsufficientPrivilege() | psycopg.errors.InvalidSchemaName():
            return (
                "The user in FEEDERCAST_DATABASE_URL must be allowed to create tables, and must own those of "
                f'Feedercast. Have the database\'s owner run: GRANT USAGE, CREATE ON SCHEMA public TO "{user}"'
            )
        case psycopg.errors.ReadOnlySqlTransaction():
            return "Name the primary server in FEEDERCAST_DATABASE_URL, and a user who may write."
        case psycopg.errors.DuplicateTable():
            return "Something else uses that name. Give Feedercast a database of its own."
    return None


def shut_out_others(connection: Connection) -> bool:
    """Keep every other Feedercast process, on any host, from connecting until the transaction ends.

    False if one is connected.
    """
    # Release 0.1.0 takes no lock, and is known by its name.
    query = """
        SELECT pid FROM pg_stat_activity
        WHERE datname = current_database() AND application_name = %s AND pid <> pg_backend_pid() LIMIT 1
    """
    return try_lock(connection, _IN_USE) and not run_binary(connection, query, [_APPLICATION])


def driver_of(connection: Connection) -> psycopg.Connection[tuple[Any, ...]]:
    return cast(psycopg.Connection[tuple[Any, ...]], connection.connection.driver_connection)


def _prepare(connection: psycopg.Connection[Any]) -> None:
    if connection.info.parameter_status("client_encoding") == "SQL_ASCII":
        raise SetupError(
            "The database in FEEDERCAST_DATABASE_URL has the encoding SQL_ASCII, which does not say what its text "
            "means. Use one that is made like this: CREATE DATABASE feedercast ENCODING 'UTF8' TEMPLATE template0"
        )
    if connection.execute("SELECT pg_try_advisory_lock_shared(%s)", [_lock_number(_IN_USE)]).fetchone() != (True,):
        raise UnavailableError("The database is being restored from a backup. Try again when that has ended.")
    # Whatever the server's defaults: answers are in UTC, and an answered write is on disk.
    connection.execute("SET TIME ZONE 'UTC'; SET jit = off")
    if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
        connection.execute("SET synchronous_commit = on")
    connection.commit()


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
