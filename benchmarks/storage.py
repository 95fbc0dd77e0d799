"""A week of forecasts on disk, and live scoring, beside the first release: python -m benchmarks.storage

Five simulated five-minute series get real day-ahead forecasts of `auto` from 24 hourly origins. Those are copied until
200 series have a week each. The sizes of these tables, with TOAST and indexes, are multiplied out to 5,730 series.
Scoring is the CPU of the whole service for the twelve rounds of an hour, less what it uses while idle.
"""

import time
from dataclasses import replace

import psycopg

from app.core.times import DAY_S, HOUR_S, WEEK_S, format_time
from app.services.upkeep.chores import KEEP_PATHS_DAYS
from app.services.upkeep.forecast_expiry import KEEP_PATHS_S, PARTITIONS_KEPT, expire_forecasts
from app.store import partitions
from benchmarks.first_release import first_release
from benchmarks.fleet import cpu_s
from benchmarks.report import report
from benchmarks.simulated_fleet import Fleet
from tests.api.calls import Api, ok
from tests.service import Service, wait_for

FLEET, SERIES, REAL_SERIES, REAL_HOURS, WEEK_HOURS = 5_730, 200, 5, 24, WEEK_S // HOUR_S
SETTINGS = {"FEEDERCAST_SCORE_EVERY_S": "1e9", "FEEDERCAST_SWEEP_EVERY_S": "0.2"}

COPY_SERIES = f"""
    INSERT INTO series (id, step_s, definition, first_s, last_s)
    SELECT 'tx-' || number, step_s, definition, first_s, last_s
    FROM series, generate_series({REAL_SERIES}, {SERIES - 1}) AS number WHERE id = 'tx-0';
    INSERT INTO reading_days SELECT key, day, value, quality FROM series, reading_days
    WHERE key > {REAL_SERIES} AND series_key = 1 AND day >= last_s / {DAY_S} - 8;
    CREATE TEMP TABLE real AS SELECT *, row_number() OVER (ORDER BY series_key, origin_s) - 1 AS number FROM forecasts
"""
COPY_FORECASTS = f"""
    INSERT INTO {{}} (id, series_key, origin_s, end_s, issued_at, model, published, content)
    SELECT gen_random_uuid(), key, %(at_s)s, %(at_s)s + {DAY_S}, to_timestamp(%(at_s)s), model, true, content
    FROM series JOIN real ON number = key %% {REAL_SERIES} * {REAL_HOURS} + %(at_s)s / {HOUR_S} %% {REAL_HOURS}
"""


def forecast_and_copy(service, database, fleet):
    api = Api(service.client)
    fleet.send(api)
    for origin_s in range(fleet.end_s - REAL_HOURS * HOUR_S, fleet.end_s, HOUR_S):
        assert ok(api.compute("/v1/forecast-batches", tags={}, origin=format_time(origin_s)))["failed"] == 0
    assert database.execute("SELECT DISTINCT model FROM forecasts").fetchall() == [("auto",)]
    database.execute(COPY_SERIES)
    database.execute("TRUNCATE forecasts")


def fill_a_week(database, end_s, table_for):
    for at_s in range(end_s - WEEK_S + HOUR_S, end_s + 1, HOUR_S):
        database.execute(COPY_FORECASTS.format(table_for(at_s)), {"at_s": at_s})
    # As scoring leaves them. No vacuum follows, so the old row versions count too.
    database.execute("UPDATE forecasts SET error_sums = '{12, 0, 48, 2400, 11}' WHERE origin_s < %s", [end_s])
    database.execute("ANALYZE")


def partition_at(context, at_s):
    expire_forecasts(context, at_s)
    with context.database.transaction() as connection:
        return partitions.place_for(connection, "forecasts", at_s)


def bytes_a_row(database, table):
    query = f"""
        SELECT sum(pg_total_relation_size(oid))::float8 / (SELECT count(*) FROM {table}) FROM pg_class
        WHERE oid IN (SELECT DISTINCT tableoid FROM {table})
    """
    return database.execute(query).fetchone()[0]


def scoring_ms(service, database, fleet):
    def spent(work):
        before_s, started_s = cpu_s(service), time.perf_counter()
        work()
        return cpu_s(service) - before_s, time.perf_counter() - started_s

    def score():
        database.execute("UPDATE schedules SET due_s = 0")
        waiting = "SELECT FROM schedules JOIN series ON key = series_key WHERE awaited_s <= last_s LIMIT 1"
        wait_for(lambda: database.execute(waiting).fetchone() is None)

    query = "INSERT INTO schedules SELECT 'scoring', id, key, 1e9, 1e12, %s FROM series"
    database.execute(query, [fleet.end_s])
    rounds = []
    for time_s in range(fleet.end_s, fleet.end_s + HOUR_S + fleet.step_s, fleet.step_s):
        fleet.send_ticks(Api(service.client), time_s, time_s + fleet.step_s)
        rounds.append(spent(score))
    assert database.execute("SELECT min(error_sums[1]) FROM accuracies").fetchone()[0] > 12 * (WEEK_HOURS - 2)
    used_s, span_s = map(sum, zip(*rounds[1:], strict=True))
    idle_s, idle_span_s = spent(lambda: time.sleep(3))
    return 1e3 * (used_s - idle_s * span_s / idle_span_s) / len(rounds[1:]) / fleet.count


def main():
    real = Fleet(REAL_SERIES, (int(time.time()) // HOUR_S - 2) * HOUR_S, days=120, step_s=300, horizon="P1D")
    fleet = replace(real, count=SERIES)
    with first_release(SETTINGS) as service, psycopg.connect(service.database_url, autocommit=True) as database:
        forecast_and_copy(service, database, real)
        fill_a_week(database, fleet.end_s, lambda _: "forecasts")
        old_bytes, old_ms = bytes_a_row(database, "forecasts"), scoring_ms(service, database, fleet)
    with (
        Service(env=SETTINGS) as service,
        service.connected() as context,
        psycopg.connect(service.database_url, autocommit=True) as database,
    ):
        forecast_and_copy(service, database, real)
        fill_a_week(database, fleet.end_s, lambda at_s: partition_at(context, at_s))
        sizes = {table: bytes_a_row(database, table) for table in ("forecasts", "distributions", "past_errors")}
        new_ms = scoring_ms(service, database, fleet)

    def fleet_gb(partitions_over):
        """With the part of a partition that waits to be dropped, and the hour until the scheduler's next round."""
        longer = 1 + partitions_over / PARTITIONS_KEPT
        rows = {"forecasts": WEEK_HOURS * longer + 1, "distributions": KEEP_PATHS_S / HOUR_S * longer + 1}
        rows["past_errors"] = 1 + KEEP_PATHS_DAYS / 7  # a fit lasts a week
        return FLEET * sum(sizes[table] * count for table, count in rows.items()) / 1e9

    report("A forecast on disk, first release", old_bytes / 1e3, "kB")
    for table, size in sizes.items():
        report(f"A row of {table} on disk, today", size / 1e3, "kB")
    report("A week for 5,730 series, multiplied out, first release", FLEET * WEEK_HOURS * old_bytes / 1e9, "GB")
    report("  today, on average", fleet_gb(0.5), "GB", at_most=5)
    report("  today, just before a partition is dropped", fleet_gb(1), "GB")
    report("Scoring a series, first release", old_ms, "ms")
    report("Scoring a series, today", new_ms, "ms")
    report("  times as fast", old_ms / new_ms, "x", at_least=5)


if __name__ == "__main__":
    main()
