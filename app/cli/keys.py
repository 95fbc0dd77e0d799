"""feedercast keys"""

import sys
from typing import Annotated, Literal

import typer
from rich.console import Console
from rich.table import Table

from app.cli.local import local_context
from app.cli.serve import DataDir

keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use it.")],
    scope: Annotated[Literal["read", "write", "admin"], typer.Option(help="Each includes those before it.")] = "read",
    requests_per_minute: Annotated[int | None, typer.Option(help="Default: 60,000.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. It cannot be shown again."""
    from app.services.access.keys import create_key
    from app.services.access.schemas import KeyRequest
    from app.services.common.schemas import parse

    rate = {} if requests_per_minute is None else {"requests_per_minute": requests_per_minute}
    request = parse(KeyRequest, {"name": name, "scope": scope, **rate})
    with local_context(data_dir) as context:
        context.database.migrate()
        key = create_key(context, request)
    print(f"Key {key.id} has the scope {key.scope}. Keep it now: it cannot be shown again.", file=sys.stderr)
    print(key.key)


@keys.command("list")
def list_all(data_dir: DataDir = None) -> None:
    """Show the stored keys, without their secrets."""
    from app.services.access.keys import list_keys

    table = Table("id", "name", "scope", "a minute", "created", "revoked", box=None)
    with local_context(data_dir, must_exist=True) as context:
        for key in list_keys(context).items:
            days = (f"{moment:%Y-%m-%d}" if moment else "" for moment in (key.created_at, key.revoked_at))
            table.add_row(key.id, key.name, key.scope, str(key.requests_per_minute), *days)
    Console(markup=False, emoji=False).print(table)


@keys.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID")], data_dir: DataDir = None) -> None:
    """Revoke a key for good. A running service follows within two seconds."""
    from app.services.access.keys import revoke_key

    with local_context(data_dir, must_exist=True) as context:
        revoke_key(context, key_id)
    print(f"Key {key_id} is revoked.")
