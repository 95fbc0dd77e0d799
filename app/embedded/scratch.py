"""A folder for one run's sockets. The data folder will not do: a socket's path holds about 100 bytes."""

import fcntl
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from app.core.errors import SetupError
from app.embedded.processes import Account, run_as

PREFIX = "feedercast-"
_SHORT_AND_PLAIN = re.compile(r"[A-Za-z0-9_./-]{1,55}")


def account_can(account: Account | None, access: str, path: Path) -> bool:
    """Whether the account may read ("r") or run or enter ("x") the path. Trying it covers ACLs and mount flags."""
    try:
        probe = subprocess.run(["/bin/sh", "-c", f'test -{access} "$0"', path], env={}, check=False, **run_as(account))
    except OSError as error:
        raise SetupError(
            f"Postgres does not run as root, and switching to another user failed: {error.strerror}. "
            "Run Feedercast as an ordinary user, or set FEEDERCAST_DATABASE_URL."
        ) from None
    return probe.returncode == 0


def _parent_for(account: Account | None) -> Path:
    usable = [
        path
        for path in map(Path, [os.environ.get("TMPDIR") or "/tmp", "/tmp", "/var/tmp"])
        if path.is_absolute()
        and _SHORT_AND_PLAIN.fullmatch(str(path))
        and os.access(path, os.W_OK | os.X_OK)
        and account_can(account, "x", path)
    ]
    if not usable:
        raise SetupError(
            "There is no folder for the servers' sockets. Set TMPDIR to a writable folder "
            "that every user can enter, with a path of at most 55 plain characters."
        )
    # A copy of Postgres may have to run from it.
    return min(usable, key=lambda path: os.statvfs(path).f_flag & getattr(os, "ST_NOEXEC", 0))


@contextmanager
def scratch_folder(account: Account | None) -> Iterator[Path]:
    path = Path(tempfile.mkdtemp(prefix=PREFIX, dir=_parent_for(account)))
    handle = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_SH)  # Keeps systemd-tmpfiles from ageing the folder out.
        if account is not None:
            path.chmod(0o711)  # Each socket lies in a 0700 folder below.
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)
        os.close(handle)


def remove_abandoned(path: Path) -> None:
    if path.name.startswith(PREFIX):
        with suppress(OSError):
            handle = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(path)
            finally:
                os.close(handle)
