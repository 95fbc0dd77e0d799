"""The bundled Postgres."""

import os
import pwd
import shutil
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from app.core.errors import SetupError
from app.embedded.children import Child
from app.embedded.folder import DataFolder
from app.embedded.processes import Account, Command, Identity, end_processes, find_processes, is_alive
from app.embedded.scratch import account_can
from app.embedded.wheels import POSTGRES_MAJOR, postgres_bin_for

ROLE = "postgres"
SHUTDOWN_GRACE_S = 60
_USER = "feedercast"
_PORT = 5432  # Only names the socket file.
_DRAFT_PREFIX = "postgres.partial-"
_ENVIRONMENT = {"PATH": os.defpath, "LC_ALL": "C", "TZ": "UTC"}
_WORKING_FOLDER = Path("/proc/self/cwd")


def postgres_account() -> Account | None:
    """The existing user that stands in for root, as which Postgres refuses to run."""
    if os.geteuid() != 0:
        return None
    for name in ("feedercast", "nobody"):
        with suppress(KeyError):
            entry = pwd.getpwnam(name)
            if entry.pw_uid != 0:
                return Account(name, entry.pw_uid, entry.pw_gid)
    raise SetupError(
        "Postgres does not run as root, and this system has no user 'feedercast' or 'nobody' to run it. "
        "Add one, run Feedercast as an ordinary user, or set FEEDERCAST_DATABASE_URL."
    )


class Postgres(Child):
    def __init__(self, folder: DataFolder, scratch: Path, account: Account | None) -> None:
        self.cluster = folder.path / ROLE
        programs = postgres_bin_for(account, scratch)
        if not self.cluster.exists():
            _create_cluster(folder, programs, account)
        _check_cluster(self.cluster, account)

        sockets = scratch / "pg"
        sockets.mkdir(mode=0o700)
        _hand_over(sockets, account)
        self.url = f"postgresql://{_USER}@/postgres?host={sockets}&port={_PORT}"
        settings = {
            "listen_addresses": "",
            "unix_socket_directories": sockets,
            "port": _PORT,
            "fsync": "on",
            "synchronous_commit": "on",
            "timezone": "UTC",
        }
        arguments = [str(programs / "postgres"), "-D", _path_for(account, self.cluster)]
        command = Command(
            ROLE,
            arguments + [f"--{name}={value}" for name, value in settings.items()],
            _ENVIRONMENT,
            folder=self.cluster,
            account=account,
            log=folder.log_for(ROLE),
            stop_signal=signal.SIGINT,  # A fast shutdown: SIGTERM would wait for every client to leave.
            orphan_signal=signal.SIGINT,
            grace_s=SHUTDOWN_GRACE_S,
        )
        super().__init__(command, folder)

    def start(self) -> None:
        _drop_stale_pid_file(self.cluster)
        super().start()

    def is_ready(self) -> bool:
        lines = _pid_file(self.cluster)
        return self.process is not None and lines[:1] == [str(self.process.pid)] and lines[7:8] == ["ready"]

    def end_leftovers(self, identity: Identity) -> None:
        end_backends(self.cluster, identity)


def end_backends(cluster: Path, postmaster: Identity) -> None:
    """Backends overwrite their environment, mark and all, but they work in the cluster that our postmaster locked."""
    if _pid_file(cluster)[:1] == [str(postmaster.pid)]:
        end_processes(find_processes(lambda process: _works_in(process, cluster)))


def _works_in(process: psutil.Process, cluster: Path) -> bool:
    return is_alive(process) and process.name() == "postgres" and Path(process.cwd()) == cluster.resolve()


def _pid_file(cluster: Path) -> list[str]:
    try:
        return [line.strip() for line in (cluster / "postmaster.pid").read_text("utf-8", "replace").split("\n")]
    except OSError:
        return []


def _drop_stale_pid_file(cluster: Path) -> None:
    """Postgres takes any process with the old pid, even a zombie, for a running server."""
    try:
        if _works_in(psutil.Process(int(_pid_file(cluster)[0])), cluster):
            return
    except psutil.AccessDenied:
        return
    except (IndexError, ValueError, psutil.NoSuchProcess):
        pass
    (cluster / "postmaster.pid").unlink(missing_ok=True)


def _path_for(account: Account | None, cluster: Path) -> str:
    """How Postgres, started inside the cluster, is to name it."""
    if len(os.fsencode(cluster)) < 800 and "\n" not in str(cluster) and account_can(account, "x", cluster):
        return str(cluster)
    if _WORKING_FOLDER.exists():
        return str(_WORKING_FOLDER)  # Leads straight there, so the closed folders above it can stay closed.
    raise SetupError(
        f"Postgres cannot reach {cluster.parent}: its path is too long, or a folder above it is closed to other users. "
        "Name another folder with --data-dir, or run Feedercast as an ordinary user."
    )


def _hand_over(folder: Path, account: Account | None) -> None:
    if account is None or folder.stat().st_uid == account.uid:
        return
    try:
        # The top comes last, so that an interrupted hand-over is taken up again.
        for path in [*folder.rglob("*"), folder.resolve()]:
            os.chown(path, account.uid, account.gid, follow_symlinks=False)
    except OSError as error:
        raise SetupError(
            f"Cannot give {folder} to the user '{account.name}', who runs Postgres: {error.strerror}. "
            "Name a folder on a local disk with --data-dir, or run Feedercast as an ordinary user."
        ) from None


def _check_cluster(cluster: Path, account: Account | None) -> None:
    try:
        major = (cluster / "PG_VERSION").read_text().strip()
    except OSError as error:
        raise SetupError(
            f"{cluster} is not a database that this user can open ({error.strerror}: PG_VERSION). "
            "Run Feedercast as the user who made it, or name another folder with --data-dir."
        ) from None
    if major != POSTGRES_MAJOR:
        raise SetupError(
            f"{cluster} was made by Postgres {major}, and this Feedercast bundles Postgres {POSTGRES_MAJOR}. "
            "Run the Feedercast version that made it, or name another folder with --data-dir."
        )
    if account is not None and (owner := cluster.stat().st_uid) not in (0, account.uid):
        raise SetupError(
            f"{cluster} belongs to the user with uid {owner}. Run Feedercast as that user, "
            f"or give the folder to '{account.name}' with chown -R."
        )
    _hand_over(cluster, account)
    cluster.chmod(0o700)  # Copies and mounted volumes often come back wider than Postgres accepts.


def _create_cluster(folder: DataFolder, programs: Path, account: Account | None) -> None:
    """Builds it under another name, so that the cluster is either whole or absent."""
    for abandoned in folder.path.glob(f"{_DRAFT_PREFIX}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    draft = Path(tempfile.mkdtemp(prefix=_DRAFT_PREFIX, dir=folder.path))
    try:
        _hand_over(draft, account)
        memory_mb = psutil.virtual_memory().total // 2**20
        # These go into postgresql.conf, where an operator can change them.
        tuning = {
            "shared_buffers": f"{min(max(memory_mb // 16, 128), 1024)}MB",
            "work_mem": "16MB",
            "max_connections": 300,
            "max_wal_size": "4GB",
            "max_parallel_workers_per_gather": 0,  # They need more of /dev/shm than a container has.
            "log_checkpoints": "off",
        }
        arguments = [
            *(str(programs / "initdb"), "-D", _path_for(account, draft), f"--username={_USER}"),
            *("--auth-local=trust", "--auth-host=reject", "--no-instructions"),
            *("--encoding=UTF8", "--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"),
            *(f"--set={name}={value}" for name, value in tuning.items()),
        ]
        command = Command("initdb", arguments, _ENVIRONMENT, draft, account, folder.log_for(ROLE), signal.SIGKILL)
        Child(command, folder).run_to_end()
        draft.rename(folder.path / ROLE)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    handle = os.open(folder.path, os.O_RDONLY)
    try:
        os.fsync(handle)  # Were the rename lost to a power cut, the next start would discard the database as a draft.
    finally:
        os.close(handle)
