"""The data folder: its lock, and the record of what runs in it."""

import fcntl
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel, ValidationError

from app.core.errors import SetupError
from app.embedded.processes import Identity

RECORD_NAME = "run.json"
FULL_LOG = "feedercast"  # that of the roles, while a terminal shows only its warnings
LOG_LIMIT_BYTES = 10_000_000


class FolderInUseError(SetupError):
    pass


class RunRecord(BaseModel):
    """Holds the URLs of bundled servers only: those of others may carry a password."""

    owner: Identity
    serving: bool = False
    scratch: Path | None = None
    database_url: str | None = None
    redis_url: str | None = None
    processes: dict[str, Identity] = {}


def default_data_dir() -> Path:
    if os.geteuid() == 0:
        return Path("/Library/Application Support/feedercast" if sys.platform == "darwin" else "/var/lib/feedercast")
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support/feedercast"
    data_home = Path(os.environ.get("XDG_DATA_HOME", ""))
    if data_home.is_absolute():
        return data_home / "feedercast"
    try:
        return Path.home() / ".local/share/feedercast"
    except RuntimeError:
        raise SetupError("This user has no home folder for the data. Name a folder with --data-dir.") from None


def read_record(data_dir: Path) -> RunRecord | None:
    try:
        return RunRecord.model_validate_json((data_dir / RECORD_NAME).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


class DataFolder:
    """A data folder whose lock this process holds."""

    def __init__(self, path: Path, lock_fd: int) -> None:
        self.path = path
        self.lock_fd = lock_fd
        self.record = RunRecord(owner=Identity.of(os.getpid()))

    def save_record(self) -> None:
        draft = self.path / f"{RECORD_NAME}.partial"
        draft.touch(mode=0o600)
        draft.write_text(self.record.model_dump_json(indent=2), encoding="utf-8")
        draft.replace(self.path / RECORD_NAME)

    def delete_record(self) -> None:
        (self.path / RECORD_NAME).unlink(missing_ok=True)

    def log_for(self, role: str) -> Path:
        (self.path / "logs").mkdir(mode=0o700, exist_ok=True)
        return self.set_aside_if_large(role)

    def set_aside_if_large(self, role: str) -> Path:
        log = self.path / "logs" / f"{role}.log"
        if log.exists() and log.stat().st_size > LOG_LIMIT_BYTES:
            log.replace(log.with_suffix(".log.1"))
        return log


@contextmanager
def locked_folder(data_dir: Path) -> Iterator[DataFolder]:
    """The system drops the lock with its holder, so a killed process leaves none behind."""
    path = data_dir.expanduser().resolve()
    try:
        if not path.is_dir():
            # Under root, Postgres passes through it as another user.
            path.mkdir(mode=0o711 if os.geteuid() == 0 else 0o700, parents=True, exist_ok=True)
        lock = os.open(path / "lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        raise SetupError(
            f"Cannot use {path} as the data folder: {error.strerror}. "
            "Name a folder that this user can write to with --data-dir or FEEDERCAST_DATA_DIR."
        ) from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            record = read_record(path)
            holder = "another Feedercast process" + (f" (pid {record.owner.pid})" if record else "")
            raise FolderInUseError(
                f"The data folder {path} is in use by {holder}. Stop it, or name another folder with --data-dir."
            ) from None
        yield DataFolder(path, lock)
    finally:
        os.close(lock)
