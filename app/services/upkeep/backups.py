"""A backup is a zip of a manifest and one file a table, all from one moment. It needs no Postgres tools."""

import json
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from app.core.errors import ConflictError, InvalidInputError, SetupError
from app.core.times import format_moment
from app.services.common.context import Context
from app.store import dumps
from app.store.database import SCHEMA_REVISION, shut_out_others, upgrade

FORMAT = 1
MANIFEST = "manifest.json"
BLOCK_BYTES = 2**20

_DAMAGE = (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error, *dumps.BAD_DUMP_ERRORS)

Progress = Callable[[int], object]  # is told of each block's size


def back_up(context: Context, path: Path, progress: Progress) -> None:
    """The file appears only once it is whole, and only its owner can read it."""
    if not context.database.is_migrated():
        raise SetupError("The database is empty or of another release. Back it up with the release that last ran it.")
    tables = dumps.columns_by_table()
    manifest = {"format": FORMAT, "schema": SCHEMA_REVISION, "made_at": format_moment(datetime.now(UTC))}
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
            unfinished = Path(folder) / "backup.zip"
            unfinished.touch(0o600)
            with unfinished.open("wb") as file:
                with (
                    zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
                    context.database.transaction(patient=True) as connection,
                ):
                    dumps.freeze_view(connection)
                    archive.writestr(MANIFEST, json.dumps(manifest | {"tables": tables}))
                    for table, columns in tables.items():
                        with archive.open(table, "w", force_zip64=True) as member:
                            member.writelines(_reported(dumps.dump(connection, table, columns), progress))
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}. Put that right, or name another file.") from None


def restore(context: Context, path: Path, replace: bool, progress: Progress) -> None:
    """All or nothing. The tables are built as the backup's release had them, filled, and then migrated."""
    try:
        with zipfile.ZipFile(path) as archive, context.database.transaction(patient=True) as connection:
            manifest = _manifest(archive, path)
            if replace and not shut_out_others(connection):
                raise ConflictError(
                    "Feedercast is running on this database, and would lose the writes that it answers. Stop the "
                    "service, with its roles and commands on every host, and restore again. Nothing was changed."
                )
            upgrade(connection)
            if not replace and dumps.holds_data(connection):
                raise ConflictError("The database holds data. Restore into an empty one, or give --replace to lose it.")
            dumps.drop_schema(connection)
            upgrade(connection, manifest["schema"])
            for table, columns in manifest["tables"].items():
                with archive.open(table) as member:
                    blocks = iter(partial(member.read, BLOCK_BYTES), b"")
                    dumps.load(connection, table, columns, _reported(blocks, progress))
            upgrade(connection)
    except _DAMAGE as error:
        raise InvalidInputError(
            f"{path} is not a whole Feedercast backup ({error}), and nothing was changed. Use another copy."
        ) from None
    context.cache.evict(list(context.cache.versions() or ()))


def _manifest(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    manifest: dict[str, Any] = json.loads(archive.read(MANIFEST))
    if manifest["format"] > FORMAT or int(manifest["schema"]) > int(SCHEMA_REVISION):
        raise SetupError(f"{path} was made by a later release of Feedercast. Restore it with that one.")
    return manifest


def _reported(blocks: Iterable[bytes], progress: Progress) -> Iterator[bytes]:
    for block in blocks:
        progress(len(block))
        yield block
