"""Ticks, schedules, alerts and polls on a small simulated fleet, while each process is killed or frozen in turn.

python -m benchmarks.soak [MINUTES]. Nothing is killed in the second half, as a restart would hide a leak.
"""

import os
import re
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle, product
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil
import psycopg

from app.core.times import DAY_S
from app.embedded.folder import read_record
from benchmarks.report import report
from benchmarks.soak_traffic import Traffic
from tests.api.receivers import Receiver
from tests.faults.freezing import frozen
from tests.service import Service, wait_for

FROZEN_S, CALM_S = 7, 3
SERVERS = {"postgres": 4.25, "valkey": 2.5}  # by when the API has given up on a frozen one, in seconds
SETTINGS = {"SWEEP_EVERY_S": 1, "FOLD_EVERY_S": 10, "SCORE_EVERY_S": 30, "JOB_LEASE_S": 10, "WEBHOOK_TIMEOUT_S": 3}
SETTINGS |= {f"KEEP_{what}_DAYS": 60 / DAY_S for what in ("JOBS", "FORECASTS", "EVENTS", "AUDIT")}
SETTINGS |= {"WEBHOOK_HOSTS": "127.0.0.1", "LOG_LEVEL": "warning"}


class Fault(NamedTuple):
    how: str
    role: str
    start_s: float
    end_s: float


class Size(NamedTuple):
    share_of_run: float
    memory_mb: float
    disk_mb: float


def inflict(service, how, role):
    pid = wait_for(lambda: service.pid(role), what=role)
    if how == "frozen":
        with frozen(pid):
            start_s = time.monotonic()
            time.sleep(FROZEN_S)
            return Fault(how, role, start_s, time.monotonic())
    start_s = time.monotonic()
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: service.pid(role) not in (None, pid), what=f"a new {role}")
    service.wait_until_ready()
    return Fault(how, role, start_s, time.monotonic())


def size_of(service, share_of_run):
    """Without the write-ahead log, which Postgres bounds, or mapped files, whose share depends on other programs."""
    memory = 0
    supervisor = psutil.Process(service.process.pid)
    for process in [supervisor, *supervisor.children(recursive=True)]:
        with suppress(OSError):
            rollup = Path(f"/proc/{process.pid}/smaps_rollup").read_text()
            memory += 1024 * sum(map(int, re.findall(r"Pss_(?:Anon|Shmem): +(\d+)", rollup)))
    with psycopg.connect(service.database_url) as connection:
        (disk,) = connection.execute("SELECT pg_database_size(current_database())").fetchone()
    return Size(share_of_run, memory / 1e6, disk / 1e6)


def do_harm(service, span_s):
    roles = sorted(read_record(service.data_dir).processes, key=lambda role: role not in SERVERS)
    first_half, second_half = cycle(product(("killed", "frozen"), roles)), cycle(product(["frozen"], roles))
    faults, sizes, start_s = [], [], time.monotonic()
    # However short the run, each process is killed once and frozen once.
    while (share := (time.monotonic() - start_s) / span_s) < 1 or len({it[:2] for it in faults}) < 2 * len(roles):
        how, role = next(first_half if share < 0.5 or len(faults) < len(roles) else second_half)
        faults.append(inflict(service, how, role))
        service.wait_until_ready()
        time.sleep(CALM_S)
        sizes.append(size := size_of(service, (time.monotonic() - start_s) / span_s))
        print(f"{size.share_of_run:4.0%} {role} {how}; {size.memory_mb:.0f} MB in memory, {size.disk_mb:.1f} on disk")
    return faults, sizes


def keep_calling(call, pause_s, stopping):
    while not stopping.is_set():
        call()
        stopping.wait(pause_s)


def judge_losses(traffic):
    delivered, awaited = traffic.delivered(), traffic.awaited_events
    told = sum(event == wanted for (event, _), wanted in zip(delivered, awaited, strict=False))
    untold = max(len(awaited), len(delivered)) - told
    for line in traffic.wrong[:20]:
        print(line)
    return [
        report("Answered ticks", len(traffic.answered), "", at_least=traffic.ticks // 2),
        report("Of those, lost", traffic.lost_writes(), "", at_most=0),
        report("Alerts raised or cleared", len(awaited), "", at_least=2),
        report("Of those, not told by the webhook in their order", untold, "", at_most=0),
        report("Of those, not told by the event stream", len(set(delivered) - traffic.streamed), "", at_most=0),
        report(f"Of {traffic.accepted_jobs:,} accepted jobs, never ended", len(traffic.open_jobs), "", at_most=0),
        report("Replaced forecasts, failed jobs and errors other than 503", len(traffic.wrong), "", at_most=0),
        report("Age of the oldest scheduled forecast at the end", traffic.oldest_forecast_s(), "s", at_most=120),
    ]


def judge_times(timings, faults):
    def during(roles, hows=("killed", "frozen")):
        spans = [it for it in faults if it.role in roles and it.how in hows]
        return [
            it for it in timings if any(f.start_s <= it.start_s + it.span_s and it.start_s < f.end_s for f in spans)
        ]

    met = []
    for role, grace_s in SERVERS.items():
        spans = [(it.start_s + grace_s, it.end_s) for it in faults if it[:2] == ("frozen", role)]
        polls = [it for it in timings if it.is_poll and any(start_s <= it.start_s < end_s for start_s, end_s in spans)]
        slowest_ms = 1e3 * max((it.span_s for it in polls), default=FROZEN_S)
        refused_percent = 100 * sum(not it.is_answered for it in polls) / max(len(polls), 1)
        # A series whose publication Postgres freezes in mid-commit has no forecast that is known to stand.
        excused_percent = 10 if role == "postgres" else 0
        met += [
            report(f"With {role} frozen: slowest poll after the first failure", slowest_ms, "ms", at_most=100),
            report(f"With {role} frozen: polls refused", refused_percent, "%", at_most=excused_percent),
            report(f"With {role} killed or frozen: slowest request", _slowest_s(during([role])), "s", at_most=5),
        ]
    others = set(timings) - set(during(["api"], ["frozen"]))
    report("Unless the API is frozen: slowest poll", _slowest_s(it for it in others if it.is_poll), "s")
    report("Unless the API is frozen: slowest request", _slowest_s(others), "s")
    return met


def _slowest_s(timings):
    return max(it.span_s for it in timings)


def judge_sizes(sizes):
    quarter = max(sum(size.share_of_run > 0.5 for size in sizes) // 2, 1)
    met = []
    for label, field in (("Memory", "memory_mb"), ("Database", "disk_mb")):
        values = [getattr(size, field) for size in sizes]
        before, after = median(values[-2 * quarter : -quarter]), median(values[-quarter:])
        label = f"{label}: growth in the last quarter, to {after:,.0f} MB"
        met.append(report(label, 100 * (after / before - 1), "%", at_most=5))
    return met


def main(minutes=30):
    settings = {f"FEEDERCAST_{name}": str(value) for name, value in SETTINGS.items()}
    with Service(env=settings) as service, Receiver() as receiver, ThreadPoolExecutor(8) as pool:
        traffic = Traffic(service, receiver)
        callers = [pool.submit(keep_calling, *caller, traffic.stopping) for caller in traffic.callers().items()]
        try:
            time.sleep(CALM_S)
            faults, sizes = do_harm(service, 60 * float(minutes))
            traffic.winding_down.set()
            with suppress(TimeoutError):
                wait_for(traffic.is_settled)
        finally:
            traffic.stopping.set()
        for caller in callers:
            caller.result()
        met = all([*judge_losses(traffic), *judge_times(traffic.timings, faults), *judge_sizes(sizes)])
        if not met:
            print("The end of the service's log:", *service.log.splitlines()[-40:], sep="\n", file=sys.stderr)
    return met


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
