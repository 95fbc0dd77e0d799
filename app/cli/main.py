"""Gathers the commands. Each imports its heavy parts when it runs, so that all start quickly."""

import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from app.cli import api, backtest, backup, demo, forecast, import_file, keys, migrate, scheduler, serve, worker
from app.core.errors import FeedercastError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (serve.serve, demo.demo, forecast.forecast, backtest.backtest):
    cli.command()(_command)
cli.command("import")(import_file.import_file)
cli.add_typer(keys.keys, name="keys", rich_help_panel="Administration")
for _chore in (backup.backup, backup.restore):
    cli.command(rich_help_panel="Administration")(_chore)
for _role in (api.api, worker.worker, scheduler.scheduler, migrate.migrate):
    cli.command(rich_help_panel="One role a process")(_role)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"feedercast {version('feedercast')}")
        raise typer.Exit


@cli.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Load forecasts with calibrated bands for distribution grids."""


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        cli(arguments, prog_name="feedercast")
    except FeedercastError as error:
        sys.exit(f"feedercast: {error}")
