"""feedercast backup and feedercast restore"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, FileSizeColumn, Progress

from app.cli.local import local_context
from app.cli.serve import DataDir
from app.core.errors import ConflictError


def backup(
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Save everything that is stored into one file. The service may keep running."""
    from app.services.upkeep import backups

    if file.exists() and not overwrite:
        raise ConflictError(f"{file} exists. Name another file, or give --overwrite.")
    with local_context(data_dir, must_exist=True) as context, _progress("Backing up") as progress:
        backups.back_up(context, file, progress)
    print(f"Saved {file} ({file.stat().st_size / 1e6:,.1f} MB).")


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file that `backup` wrote.")],
    replace: Annotated[bool, typer.Option("--replace", help="Lose what the database holds now.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Load a backup of this or an earlier release: all of it, or nothing. Stop the service first."""
    from app.services.upkeep import backups

    with local_context(data_dir) as context, _progress("Restoring") as progress:
        backups.restore(context, file, replace, progress)
    print(f"Restored {file}.")


@contextmanager
def _progress(label: str) -> Iterator[Callable[[int], None]]:
    with Progress(label, BarColumn(), FileSizeColumn(), console=Console(stderr=True), transient=True) as bar:
        yield partial(bar.advance, bar.add_task(label, total=None))
