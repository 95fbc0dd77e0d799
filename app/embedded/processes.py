"""Starts a child process, and finds and ends it again with all that it started."""

import os
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from app.core.orphans import signal_when_orphaned

MARK_VARIABLE = "FEEDERCAST_PROCESS_MARK"
POLL_S = 0.02


@dataclass(frozen=True)
class Account:
    name: str
    uid: int
    gid: int


@dataclass(frozen=True)
class Command:
    role: str
    arguments: Sequence[str]
    environment: Mapping[str, str]
    folder: Path | None = None
    account: Account | None = None
    log: Path | None = None
    stop_signal: signal.Signals = signal.SIGTERM
    orphan_signal: signal.Signals = signal.SIGKILL
    grace_s: float = 3


@dataclass(frozen=True)
class Identity:
    """Proof that a process is ours. A pid alone is none: the system hands it out again."""

    pid: int
    birth: str
    mark: str = ""

    @classmethod
    def of(cls, pid: int, mark: str = "") -> "Identity":
        return cls(pid, _birth(pid) or "", mark)

    def find(self) -> psutil.Process | None:
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if _birth(self.pid) == self.birth and is_alive(process):
                return process
        return None

    def find_marked(self) -> list[psutil.Process]:
        """Descendants inherit the mark, and keep it when their parent has gone."""
        return find_processes(self._is_on) if self.mark else []

    def _is_on(self, process: psutil.Process) -> bool:
        if process.environ().get(MARK_VARIABLE) == self.mark:
            return True
        if sys.platform == "linux" and os.getsid(process.pid) == self.pid:
            for link in Path(f"/proc/{process.pid}/fd").iterdir():
                with suppress(FileNotFoundError):
                    if self.mark in str(link.readlink()):
                        return True
        return False


def _birth(pid: int) -> str | None:
    with suppress(OSError, psutil.Error):
        if sys.platform != "linux":
            return str(psutil.Process(pid).create_time())
        # Ticks since boot, unlike a date, stay the same when the clock is set.
        ticks = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[19].decode()
        boot = Path("/proc/sys/kernel/random/boot_id")
        return f"{boot.read_text().strip() if boot.exists() else ''}+{ticks}"
    return None


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def find_processes(matches: Callable[[psutil.Process], bool]) -> list[psutil.Process]:
    found = []
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if pid != os.getpid() and matches(process):
                found.append(process)
    return found


def end_processes(processes: Iterable[psutil.Process], how: signal.Signals = signal.SIGKILL, wait_s: float = 5) -> None:
    remaining = list(processes)
    for process in remaining:
        with suppress(psutil.Error):
            process.send_signal(how)
    deadline = time.monotonic() + wait_s
    while any(map(is_alive, remaining)) and time.monotonic() < deadline:
        time.sleep(POLL_S)


def run_as(account: Account | None) -> dict[str, Any]:
    return {} if account is None else {"user": account.uid, "group": account.gid, "extra_groups": []}


def mark_this_process(mark: str) -> None:
    """For a fork. The environment that others see of it is its parent's, so it holds a file with the mark's name."""
    os.environ[MARK_VARIABLE] = mark
    if sys.platform == "linux":
        os.memfd_create(mark)


def spawn(command: Command) -> tuple[subprocess.Popen[bytes], Identity]:
    """On Linux the child ends with the calling thread, so call this from one that lasts."""
    mark = secrets.token_hex(16)
    with ExitStack() as files:
        log = None if command.log is None else files.enter_context(command.log.open("ab"))
        process = subprocess.Popen(
            command.arguments,
            env={**command.environment, MARK_VARIABLE: mark},
            cwd=command.folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C reaches only the supervisor, which then stops things in order.
            preexec_fn=signal_when_orphaned(command.orphan_signal),
            **run_as(command.account),
        )
    return process, Identity.of(process.pid, mark)
