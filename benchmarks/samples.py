"""Simulated held samples into a fleet over HTTP, as line protocol, and what they take on disk.

A feed that samples every ten seconds is replayed as fast as the service answers, by two senders with half the fleet
each. A request holds 150 seconds, so every sixth completes an interval. Making the bodies is not timed.
"""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psycopg

from app.store import series as series_store
from benchmarks.report import report
from tests.api.calls import START_S, Api
from tests.service import Service

SERIES, SENDERS, EVERY_S, REQUEST_S, QUARTERS = 5_730, 2, 10, 150, 6
DEFINITION = {"resolution": "PT15M", "sampling": "held", "max_lateness": "PT15M"}


def body(sender, start_s):
    numbers, times_s = range(sender, SERIES, SENDERS), range(start_s, start_s + REQUEST_S, EVERY_S)
    values = np.random.default_rng([sender, start_s]).uniform(0, 400, (len(times_s), len(numbers))).round(2)
    return "".join(
        f"load,series=m{number} value={value} {time_s}\n"
        for time_s, row in zip(times_s, values.tolist(), strict=True)
        for number, value in zip(numbers, row, strict=True)
    ).encode()


def main():
    with Service() as service, ThreadPoolExecutor(SENDERS) as pool:
        with service.connected() as context, context.database.transaction() as connection:
            for number in range(SERIES):
                series_store.create(connection, f"m{number}", 900, DEFINITION)

        def send(bodies):
            for each in bodies:
                answer = service.client.post("/api/v2/write", params={"precision": "s"}, content=each)
                assert answer.status_code == 204, answer.text

        spent_s = 0.0
        for quarter in range(QUARTERS):
            starts_s = range(START_S + 900 * quarter, START_S + 900 * (quarter + 1), REQUEST_S)
            bodies = [[body(sender, start_s) for start_s in starts_s] for sender in range(SENDERS)]
            started = time.perf_counter()
            list(pool.map(send, bodies))
            spent_s += time.perf_counter() - started
            with psycopg.connect(service.database_url, autocommit=True) as connection:
                # Replayed time outruns autovacuum, which would come by many times in a real quarter of an hour.
                connection.execute("VACUUM sample_blocks")
                query = "SELECT sum(length(content)), pg_total_relation_size('sample_blocks') FROM sample_blocks"
                kept, on_disk = connection.execute(query).fetchone()
            report(f"after {15 * (quarter + 1)} minutes: {kept / 1e6:.0f} MB of samples, on disk", on_disk / 1e6, "MB")
        assert len(Api(service.client).read(f"m{SERIES - 1}")["value"]) == QUARTERS - 1
        rate = SERIES * QUARTERS * 900 / EVERY_S / spent_s
        report(f"held samples into {SERIES:,} series", rate / 1e3, "k/s", at_least=100)
        report("load average", os.getloadavg()[0], "")


if __name__ == "__main__":
    main()
