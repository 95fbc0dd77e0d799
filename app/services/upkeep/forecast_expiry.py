"""Keeps partitions ready for new forecasts, and drops those that have been kept long enough."""

import time
from functools import partial

from app.core.times import DAY_S, HOUR_S
from app.services.common.context import Context
from app.store import partitions, retention
from app.store.partitions import Partition

KEEP_PATHS_S = DAY_S
PARTITIONS_KEPT = 7  # more would waste less disk, and slow down every search by id
SHORTEST_SPAN_S = HOUR_S
DROP_ATTEMPTS, DROP_PAUSE_S = 3, 0.5


def expire_forecasts(context: Context, now_s: float) -> None:
    """A published forecast stays however old, and so does its distribution."""
    keep_s = context.settings.keep_forecasts_days * DAY_S
    for table, age_s in (("forecasts", keep_s), ("distributions", min(keep_s, KEEP_PATHS_S))):
        _prepare(context, table, max(int(age_s / PARTITIONS_KEPT), SHORTEST_SPAN_S), now_s)
        with context.database.transaction() as connection:
            existing = partitions.of_table(connection, table)
        for partition in existing:
            # However short the age, a save that has just chosen this partition must still find it.
            if partition.until_s + max(age_s, SHORTEST_SPAN_S) <= now_s:
                _drop(context, partition)
        # A partition's rows are overdue only if the age was lowered, is very short, or the drop did not succeed.
        for before_s, in_partitions in ((now_s - age_s, False), (now_s - age_s - age_s / PARTITIONS_KEPT, True)):
            delete = partial(retention.delete_some_issued, table=table, before_s=before_s, in_partitions=in_partitions)
            retention.repeat(context.database, delete)


def _prepare(context: Context, table: str, span_s: int, now_s: float) -> None:
    """The present one and the next."""
    for ahead in (1, 2):
        with context.database.transaction() as connection:
            partitions.create(connection, Partition(table, (int(now_s) // span_s + ahead) * span_s))


def _drop(context: Context, partition: Partition) -> None:
    for _ in range(DROP_ATTEMPTS):
        # Two transactions, so that readers wait for the drop alone, and then find the rows in their new place.
        with context.database.transaction() as connection:
            is_rescued = partitions.rescue_published(connection, partition)
        with context.database.transaction() as connection:
            if is_rescued and partitions.drop(connection, partition):
                return
        time.sleep(DROP_PAUSE_S)
