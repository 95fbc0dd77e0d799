"""`feedercast serve`: the whole service under one supervisor."""

import os
import sys
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from app.cli.terminal import Terminal
from app.core.errors import SetupError
from app.core.logs import configure_logging, log_briefly, printable
from app.core.settings import load_settings

Host = Annotated[str, typer.Option(help="Address to listen on. Any but loopback needs an API key.")]
Port = Annotated[int, typer.Option(min=1, max=65_535, help="Port to listen on.")]
DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Folder for the bundled database. By default FEEDERCAST_DATA_DIR, "
        "else ~/.local/share/feedercast, or /var/lib/feedercast for root."
    ),
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Worker processes for each queue. By default one a core, up to 4.")
]


def serve(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run the API, workers and scheduler, with a bundled Postgres and Valkey unless their URLs are set."""
    run_service(host, port, data_dir, workers)


def run_service(
    host: str,
    port: int,
    data_dir: Path | None,
    workers: int | None,
    on_ready: Callable[[str, Terminal], None] | None = None,
) -> None:
    """Serves until a stop signal; call it from the main thread.

    `on_ready` gets the base URL in a thread of its own. An error that it raises stops the service and is raised here.
    """
    if os.name == "nt":
        raise SetupError("`feedercast serve` needs Linux or macOS. On Windows, run it in WSL or use Docker Compose.")

    # Imported here so that the other commands start quickly, and on Windows at all.
    from app.cli.main import main
    from app.embedded.address import base_url, require_free_port
    from app.embedded.folder import FULL_LOG
    from app.embedded.forking import stop_signals_deferred, wait_until_forkable
    from app.embedded.servers import choose_data_dir, claimed_folder, given_urls, servers_in
    from app.embedded.supervisor import Program, Supervisor, until_stop_signal

    settings = load_settings()
    configure_logging(settings)
    url = base_url(host, port)
    terminal = Terminal(settings.log_format == "brief" if settings.log_format else sys.stderr.isatty())

    def announce() -> None:
        if on_ready is not None:
            on_ready(url, terminal)
        addresses = [f"  Dashboard  {url}/", f"  API docs   {url}/docs"]
        if terminal.is_brief:
            addresses = [f"  Full log   {printable(str(folder.log_for(FULL_LOG)))}", *reversed(addresses)]
        terminal.erase_progress()
        print("\n".join(["Feedercast is ready. Ctrl-C stops it.", *addresses, ""]), end="", flush=True)

    with (
        terminal.until_stopped(),
        until_stop_signal(terminal.show_stopping) as stopping,
        claimed_folder(choose_data_dir(data_dir, settings)) as folder,
    ):
        require_free_port(host, port)
        print(f"Starting Feedercast in {folder.path}", file=sys.stderr, flush=True)
        if terminal.is_brief:
            log_briefly(settings, folder.log_for(FULL_LOG))
        terminal.show_progress("Starting the database")
        with servers_in(folder, *given_urls(settings)) as servers:
            with stop_signals_deferred():
                from app.services.common.context import Context  # before the fork of `migrate`, which needs it too

            supervisor = Supervisor(folder, servers, stopping, Program(main, _preload, partial(_warm_up, terminal)))
            supervisor.migrate()

            if host != "127.0.0.1":  # which is safe, and spares the imports
                from app.api.auth import require_safe_bind

                with closing(Context.connect(servers.applied_to(settings))) as context:
                    require_safe_bind(host, context)
                wait_until_forkable()
            supervisor.run(host, port, workers or min(os.cpu_count() or 1, 4), url, announce)


def _preload() -> None:
    from app.services.jobs.kind import all_kinds

    import_module("workers.schedule")
    all_kinds()


def _warm_up(terminal: Terminal) -> None:
    from workers.celery_app import warm_up

    terminal.show_progress("Loading the models")
    with terminal.showing_compilation() if terminal.is_brief else nullcontext():
        warm_up()
    terminal.show_progress("Starting the workers")
