"""Postgres and Valkey for a data folder: run them, or reach those that already run."""

import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import SecretStr

from app.core.errors import SetupError
from app.core.settings import Settings
from app.embedded import postgres
from app.embedded.children import Child, stop_children
from app.embedded.folder import DataFolder, FolderInUseError, default_data_dir, locked_folder, read_record
from app.embedded.processes import end_processes
from app.embedded.scratch import remove_abandoned, scratch_folder
from app.embedded.valkey import Valkey


@dataclass(frozen=True)
class Servers:
    database_url: str = field(repr=False)
    redis_url: str = field(repr=False)
    children: tuple[Child, ...] = ()

    def environment(self) -> dict[str, str]:
        return {"FEEDERCAST_DATABASE_URL": self.database_url, "FEEDERCAST_REDIS_URL": self.redis_url}

    def applied_to(self, settings: Settings) -> Settings:
        urls = {"database_url": SecretStr(self.database_url), "redis_url": SecretStr(self.redis_url)}
        return settings.model_copy(update=urls)


def given_urls(settings: Settings) -> tuple[str | None, str | None]:
    database, redis = settings.database_url, settings.redis_url
    return database.get_secret_value() if database else None, redis.get_secret_value() if redis else None


def choose_data_dir(data_dir: Path | None, settings: Settings) -> Path:
    return (data_dir or settings.data_dir or default_data_dir()).expanduser()


@contextmanager
def claimed_folder(data_dir: Path) -> Iterator[DataFolder]:
    """Locks the folder and ends whatever a killed owner left running."""
    with locked_folder(data_dir) as folder:
        _clear_up_after_last_owner(folder.path)
        try:
            folder.save_record()
        except OSError as error:
            raise SetupError(
                f"Cannot write to the data folder {folder.path}: {error.strerror}. "
                "Put that right, or name another folder with --data-dir."
            ) from None
        try:
            yield folder
        finally:
            folder.delete_record()


def _clear_up_after_last_owner(data_dir: Path) -> None:
    record = read_record(data_dir)
    if record is None or record.owner.find():  # With its owner alive, this is a copy of a folder in use.
        return
    for role, identity in reversed(record.processes.items()):
        if role == postgres.ROLE and (postmaster := identity.find()):
            end_processes([postmaster], signal.SIGINT, postgres.SHUTDOWN_GRACE_S)
        if process := identity.find():
            end_processes([process])
        end_processes(identity.find_marked())
        if role == postgres.ROLE:
            postgres.end_backends(data_dir / postgres.ROLE, identity)
    if record.scratch is not None:
        remove_abandoned(record.scratch)


@contextmanager
def servers_in(folder: DataFolder, database_url: str | None, redis_url: str | None) -> Iterator[Servers]:
    """Runs each server for which no URL is given."""
    if database_url and redis_url:
        yield Servers(database_url, redis_url)
        return
    account = None if database_url else postgres.postgres_account()
    started: list[postgres.Postgres | Valkey] = []
    with scratch_folder(account) as scratch:
        folder.record.scratch = scratch
        folder.save_record()
        try:
            if not database_url:
                started.append(postgres.Postgres(folder, scratch, account))
                database_url = folder.record.database_url = started[-1].url
            if not redis_url:
                started.append(Valkey(folder, scratch))
                redis_url = folder.record.redis_url = started[-1].url
            for server in started:
                server.start()
            for server in started:
                server.wait_until(server.is_ready)
            yield Servers(database_url, redis_url, tuple(started))
        finally:
            stop_children(*started)


@contextmanager
def bundled_servers(data_dir: Path, database_url: str | None = None, redis_url: str | None = None) -> Iterator[Servers]:
    """Runs Postgres and Valkey in the folder until the block ends. A given URL takes its server's place."""
    with claimed_folder(data_dir) as folder, servers_in(folder, database_url, redis_url) as servers:
        yield servers


@contextmanager
def reachable_servers(data_dir: Path | None, settings: Settings, patience_s: float = 30) -> Iterator[Servers]:
    """For a short command: the servers that the settings name, else a running `serve`'s, else briefly its own."""
    database_url, redis_url = given_urls(settings)
    if database_url and redis_url:
        yield Servers(database_url, redis_url)
        return
    path = choose_data_dir(data_dir, settings)
    deadline = time.monotonic() + patience_s
    with ExitStack() as stack:
        servers = None
        while servers is None:
            try:
                servers = stack.enter_context(bundled_servers(path, database_url, redis_url))
            except FolderInUseError:
                # Another short command is waited for, since its servers may stop at any moment.
                servers = _servers_of_service(path, database_url, redis_url)
                if servers is None:
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(0.1)
        yield servers


def _servers_of_service(data_dir: Path, database_url: str | None, redis_url: str | None) -> Servers | None:
    record = read_record(data_dir)
    if record is None or not record.serving or not record.owner.find():
        return None
    database_url, redis_url = database_url or record.database_url, redis_url or record.redis_url
    if database_url and redis_url:
        return Servers(database_url, redis_url)
    raise SetupError(
        f"The service in {data_dir} uses a server that is not bundled. "
        f"Set FEEDERCAST_{'REDIS' if database_url else 'DATABASE'}_URL as it is set for the service."
    )
