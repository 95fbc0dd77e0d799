"""Reaches the database directly, for the commands that must work without a key or a running service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from app.core.errors import SetupError
from app.core.settings import load_settings

if TYPE_CHECKING:
    from app.services.common.context import Context


@contextmanager
def local_context(data_dir: Path | None, *, must_exist: bool = False) -> Iterator["Context"]:
    from app.embedded.servers import choose_data_dir, reachable_servers
    from app.services.common.context import Context

    settings = load_settings()
    folder = choose_data_dir(data_dir, settings)
    if must_exist and not settings.database_url and not folder.exists():
        raise SetupError(f"There is no data folder {folder}. Name the service's with --data-dir.")
    with reachable_servers(folder, settings) as servers, closing(Context.connect(servers.applied_to(settings))) as own:
        yield own
