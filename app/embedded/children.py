"""One supervised process: started, recorded in the data folder, restarted with back-off, stopped."""

import logging
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress

from app.core.errors import SetupError
from app.embedded.folder import DataFolder
from app.embedded.forking import Fork
from app.embedded.processes import POLL_S, Command, Identity, end_processes, spawn

FIRST_DELAY_S = 0.25
LONGEST_DELAY_S = 15.0
STABLE_AFTER_S = 30.0

logger = logging.getLogger(__name__)


class Child:
    def __init__(self, command: Command, folder: DataFolder) -> None:
        self.command = command
        self.folder = folder
        self.process: subprocess.Popen[bytes] | Fork | None = None
        self._started_at = 0.0
        self._restart_at = 0.0
        self._delay_s = FIRST_DELAY_S

    def start(self) -> None:
        self._started_at = time.monotonic()
        try:
            self._launch()
        except (OSError, subprocess.SubprocessError) as error:
            raise SetupError(f"Cannot start {self.command.role}: {error}. Check the installation.") from None
        self._save_record()

    def _launch(self) -> None:
        self.process, self.folder.record.processes[self.command.role] = spawn(self.command)

    def has_ended(self) -> bool:
        return self.process is None or self.process.poll() is not None

    def run_to_end(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        try:
            self.start()
            meanwhile()
            if self.process is not None and self.process.wait() != 0:
                raise self.failure()
        finally:
            stop_children(self)

    def wait_until(self, is_ready: Callable[[], bool]) -> None:
        """There is no time limit, as recovery after a crash takes as long as it must."""
        notice_at = time.monotonic() + 30
        while not is_ready():
            if self.has_ended():
                raise self.failure()
            if time.monotonic() > notice_at:
                logger.warning("Still waiting for %s; see %s", self.command.role, self.command.log)
                notice_at += 30
            time.sleep(POLL_S)

    def failure(self) -> SetupError:
        log = self.command.log
        cause = "Its own message above gives the cause."
        if log is not None:
            cause = "\n".join([f"The end of {log}:", *log.read_text("utf-8", "replace").splitlines()[-10:]])
        return SetupError(f"Feedercast cannot start: {self.command.role} {self._ending()}. {cause}")

    def keep_running(self) -> None:
        """Never waits out a delay, so that one failing role does not hold up the others."""
        if self.process is not None and self.has_ended():
            self._plan_restart(f"{self.command.role} {self._ending()}")
            self.clear_up()
        if self.process is None and time.monotonic() >= self._restart_at:
            try:
                self.start()
            except SetupError as error:
                self._plan_restart(str(error))

    def end_leftovers(self, identity: Identity) -> None:
        end_processes(identity.find_marked())

    def clear_up(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None
        if identity := self.folder.record.processes.get(self.command.role):
            self.end_leftovers(identity)
            del self.folder.record.processes[self.command.role]
            self._save_record()

    def _save_record(self) -> None:
        try:
            self.folder.save_record()
        except OSError as error:  # A full disk must not stop a restart or a shutdown.
            logger.warning("Cannot record the running processes in %s: %s", self.folder.path, error)

    def _plan_restart(self, reason: str) -> None:
        now = time.monotonic()
        if now - self._started_at > STABLE_AFTER_S:
            self._delay_s = FIRST_DELAY_S
        logger.warning("%s; starting it again in %g s", reason, self._delay_s)
        self._restart_at = now + self._delay_s
        self._delay_s = min(2 * self._delay_s, LONGEST_DELAY_S)

    def _ending(self) -> str:
        status = (self.process.returncode or 0) if self.process else 0
        return f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exited with {status}"


def stop_children(*children: Child) -> None:
    """Asks all at once, and kills those that outlast their grace."""
    asked_at = time.monotonic()
    running = [(child.process, child.command) for child in children if child.process is not None]
    try:
        for process, command in running:
            process.send_signal(command.stop_signal)
        for process, command in running:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, asked_at + command.grace_s - time.monotonic()))
    finally:
        for child in children:
            child.clear_up()
