"""feedercast keys"""

import getpass
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.console import Console
from rich.table import Table

from app.cli.local import local_context
from app.cli.serve import DataDir

if TYPE_CHECKING:
    from app.services.common.context import Context

keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use it.")],
    scope: Annotated[
        Literal["read", "ingest", "write", "admin"],
        typer.Option(help="ingest only sends readings and weather; write includes it and read; admin includes all."),
    ] = "read",
    requests_per_minute: Annotated[int | None, typer.Option(help="Default: 60,000.")] = None,
    expires_at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Like 2030-01-31T00:00:00Z. Default: never.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. It cannot be shown again."""
    from app.services.access.keys import create_key
    from app.services.access.schemas import KeyRequest
    from app.services.common.schemas import parse

    rate = {} if requests_per_minute is None else {"requests_per_minute": requests_per_minute}
    request = parse(KeyRequest, {"name": name, "scope": scope, "expires_at": expires_at, **rate})
    with _key_store(data_dir, must_exist=False) as context:
        key = create_key(context, request)
    print(f"Key {key.id} has the scope {key.scope}. Keep it now: it cannot be shown again.", file=sys.stderr)
    print(key.key)


@keys.command("list")
def list_all(data_dir: DataDir = None) -> None:
    """Show the stored keys, without their secrets."""
    from app.services.access.keys import list_keys

    table = Table("id", "name", "scope", "a minute", "created", "revoked", "expires", box=None)
    with _key_store(data_dir, must_exist=True) as context:
        for key in list_keys(context).items:
            days = (f"{it:%Y-%m-%d}" if it else "" for it in (key.created_at, key.revoked_at, key.expires_at))
            table.add_row(key.id, key.name, key.scope, str(key.requests_per_minute), *days)
    Console(markup=False, emoji=False).print(table)


@keys.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID")], data_dir: DataDir = None) -> None:
    """Revoke a key for good. A running service follows within two seconds."""
    from app.services.access.keys import revoke_key

    with _key_store(data_dir, must_exist=True) as context:
        revoke_key(context, key_id)
    print(f"Key {key_id} is revoked.")


@contextmanager
def _key_store(data_dir: Path | None, *, must_exist: bool) -> Iterator["Context"]:
    """Migrated, and with the system's user as the one whom the audit trail names."""
    from app.services.access.actors import Actor, Caller, acting

    user = "unknown user"
    with suppress(KeyError, OSError):  # a container's user may have no name
        user = getpass.getuser()
    acting.set(Actor(Caller("cli", user, "admin")))
    with local_context(data_dir, must_exist=must_exist) as context:
        context.database.migrate()
        yield context
