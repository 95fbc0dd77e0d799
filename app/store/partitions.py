"""Tables of forecasts that expire by dropping a partition, which leaves nothing to vacuum.

A partition inherits from its table, and is named for the time before which all its rows were issued. Unlike declared
partitions, these are made and dropped with no exclusive lock on the table. The table itself holds what fits no
partition: rows that were restored, saved while no partition was ready, or still published when theirs was dropped.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import psycopg

from app.store.database import Connection, driver_of, run_binary, try_lock

PARTITIONED = ("forecasts", "distributions")
# Readers queue behind a drop that waits, so it soon gives up.
_DROP_WAIT_MS = 100
# Nobody queues behind this wait, and autovacuum gives way after a second.
_CREATE_WAIT_MS = 3_000

logger = logging.getLogger(__name__)


class Partition(NamedTuple):
    table: str
    until_s: int

    @property
    def name(self) -> str:
        return f"{self.table}_until_{self.until_s}"


def of_table(connection: Connection, table: str) -> list[Partition]:
    """The oldest first."""
    query = """
        SELECT substring(relname FROM '_until_([0-9]+)$')::bigint FROM pg_inherits JOIN pg_class ON oid = inhrelid
        WHERE inhparent = to_regclass(%s) ORDER BY 1
    """
    return [Partition(table, until_s) for (until_s,) in run_binary(connection, query, [table]) if until_s]


def place_for(connection: Connection, table: str, issued_s: float) -> str:
    return next((each.name for each in of_table(connection, table) if issued_s < each.until_s), table)


def create(connection: Connection, partition: Partition) -> None:
    table = partition.table
    with _attempt(connection, partition, _CREATE_WAIT_MS):
        if try_lock(connection, partition.name) and partition not in of_table(connection, table):
            run_binary(connection, f"CREATE TABLE {partition.name} (LIKE {table} INCLUDING ALL) INHERITS ({table})", [])


def rescue_published(connection: Connection, partition: Partition) -> bool:
    """Move them into the table itself. Returns whether that was done. A forecast is published when saved, or never."""
    query = f"""
        WITH moved AS (DELETE FROM {partition.name} WHERE id IN (SELECT result_id FROM publications) RETURNING *)
        INSERT INTO {partition.table} SELECT * FROM moved
    """
    with _attempt(connection, partition, _DROP_WAIT_MS):
        run_binary(connection, query, [])
        return True
    return False


def drop(connection: Connection, partition: Partition) -> bool:
    """Returns whether it is gone. Commit at once, since readers wait until then."""
    with _attempt(connection, partition, _DROP_WAIT_MS):
        run_binary(connection, f"DROP TABLE IF EXISTS {partition.name}", [])
        return True
    return False


@contextmanager
def _attempt(connection: Connection, partition: Partition, wait_ms: int) -> Iterator[None]:
    """Whatever is not done now is done in a later round, or made up for by deleting rows."""
    run_binary(connection, f"SET LOCAL lock_timeout = {wait_ms}", [])
    try:
        with driver_of(connection).transaction():
            yield
    except (psycopg.errors.LockNotAvailable, psycopg.errors.UndefinedTable) as error:
        logger.info("Partition %s is left for later: %s", partition.name, error)
    except psycopg.errors.InsufficientPrivilege as error:
        logger.warning("Forecasts expire row by row until the service's role owns their tables: %s", error)
