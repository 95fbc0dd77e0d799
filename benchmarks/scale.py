"""Whether cost is linear and memory flat at ten times the reference fleet, and what further workers bring.

The series are simulated, with a week of 15-minute readings and no weather, and `day_before` forecasts them two days
ahead. So this measures all that is shared (reading, paths, storing, publishing and the jobs), and not the models.
"""

import subprocess
import sys
import time
from contextlib import ExitStack

import psutil

from app.core.times import HOUR_S
from benchmarks.fleet import SETTINGS, run_batch, spent_s, sql
from benchmarks.report import report
from benchmarks.simulated_fleet import Fleet
from tests.api.calls import Api
from tests.service import FEEDERCAST, Service, clean_environment, wait_for


def refresh(api, tenths):
    return sum(run_batch(api, tags={"tenth": str(tenth)}, model="day_before") for tenth in tenths)


def largest_worker_mb(service):
    roles = [psutil.Process(service.pid(role)) for role in ("worker-interactive", "worker-bulk")]
    return max(it.memory_info().rss for role in roles for it in role.children(recursive=True)) / 1e6


def with_another_worker(service, api):
    """One that is started apart, as it would be on another machine."""
    urls = {"FEEDERCAST_DATABASE_URL": service.database_url, "FEEDERCAST_REDIS_URL": service.redis_url}
    command = [*FEEDERCAST, "worker", "--queue", "bulk", "--concurrency", "1"]
    with ExitStack() as stack:
        worker = subprocess.Popen(command, env=clean_environment(**urls, FEEDERCAST_LOG_LEVEL="warning"))
        stack.enter_context(worker)
        stack.callback(worker.terminate)
        wait_for(psutil.Process(worker.pid).children)
        time.sleep(3)
        return refresh(api, [0])


def main(count=5_730):
    fleet = Fleet(10 * count, int(time.time()) // HOUR_S * HOUR_S, days=7)
    with Service(env=SETTINGS) as service:
        api, spans_s = Api(service.client), []

        def add(tenths):
            for tenth in tenths:
                numbers = range(tenth * count, (tenth + 1) * count)
                fleet.store_without_weather(service, numbers, tags={"tenth": str(tenth)})
            sql(service, "ANALYZE")

        add([0])
        one_s, one_mb = spent_s(service, lambda: refresh(api, [0])), largest_worker_mb(service)
        report(f"CPU for {count:,} series", one_s, "s")
        spans_s += refresh(api, [0]), with_another_worker(service, api)
        report("  with one worker, they take", spans_s[0], "s")
        report("  and with two", spans_s[1], "s")
        add(range(1, 10))
        sql(service, "TRUNCATE fits")
        ten_s = spent_s(service, lambda: refresh(api, range(10)))
        report(f"CPU for {10 * count:,} series, over that", ten_s / one_s, "x", at_most=11)
        report(f"  worker memory over the {one_mb:.0f} MB", largest_worker_mb(service) / one_mb, "x", at_most=1.1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
