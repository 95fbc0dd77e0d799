"""CSV to Postgres through the API, beside COPY of the same readings as rows; and the memory of a large import."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import psutil
import psycopg

from benchmarks.report import median_seconds, report
from tests.api.calls import START_S, ok
from tests.service import FEEDERCAST, Service, clean_environment


def simulated(series, rows):
    times = pl.from_epoch(pl.Series("time", START_S + 300 * np.arange(rows))).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    values = np.random.default_rng(0).uniform(0, 400, (rows, series)).round(2)
    return pl.DataFrame(values, [f"m{number}" for number in range(series)]).insert_column(0, times)


def as_long(wide):
    return wide.unpivot(index="time", variable_name="series").sort("time", maintain_order=True)


def upload_seconds(service, frame):
    data, prefixes = frame.write_csv().encode(), (f"{time.time_ns()}." for _ in range(3))
    return median_seconds(
        lambda: ok(service.client.post("/v1/readings", params={"prefix": next(prefixes)}, content=data)), 3
    )


def copy_seconds(service, long):
    with psycopg.connect(service.database_url) as connection:
        connection.execute(
            "CREATE TABLE peer (time timestamptz, series text, value float8, PRIMARY KEY (series, time))"
        )
        data, started = long.write_csv(include_header=False), time.perf_counter()
        with connection.cursor().copy("COPY peer FROM STDIN CSV") as copy:
            copy.write(data)
    return time.perf_counter() - started


def import_peak_mb(service, copies):
    with tempfile.TemporaryDirectory() as folder:
        path, long = Path(folder) / "large.csv", as_long(simulated(20, 50_000))
        with path.open("wb") as file:
            for copy in range(copies):
                long.with_columns(series=f"{copies}.{copy}." + pl.col("series")).write_csv(
                    file, include_header=not copy
                )
        command = [*FEEDERCAST, "import", path, "--url", service.url]
        process, peak = psutil.Popen(command, env=clean_environment(), stdout=subprocess.DEVNULL), 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        assert process.returncode == 0
        return path.stat().st_size / 1e6, peak / 1e6


def main():
    with Service() as service:
        small, large = simulated(100, 5_000), simulated(100, 50_000)
        report("COPY, a row a reading", 0.5 / copy_seconds(service, as_long(small)), "M/s")
        for layout, shape in (("wide", lambda frame: frame), ("long", as_long)):
            small_s, large_s = upload_seconds(service, shape(small)), upload_seconds(service, shape(large))
            report(f"{layout} CSV of 5 million readings", 5 / large_s, "M/s", at_least=1)
            report("  time for ten times the file", large_s / small_s, "x", at_most=12)
        report(
            "one series of 1 million readings", 1 / upload_seconds(service, simulated(1, 1_000_000)), "M/s", at_least=1
        )
        for copies in (3, 12):
            file_mb, peak_mb = import_peak_mb(service, copies)
            report(f"feedercast import of {file_mb:.0f} MB, peak memory", peak_mb, "MB")


if __name__ == "__main__":
    main()
