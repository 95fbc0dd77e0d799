"""gzip and zip, unpacked within limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import IO

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.limits import MAX_ARCHIVE_MEMBERS, MAX_UNPACKED_BYTES

GZIP_MARK, ZIP_MARK = b"\x1f\x8b", b"PK\x03\x04"
MAX_DEPTH = 3
_NOTES = {".pdf", ".md", ".html", ".htm", ".doc", ".docx", ".png", ".jpg", ".xsl", ".xslt", ".xsd", ".css"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def unpack(data: bytes) -> list[tuple[str, bytes]]:
    """(name, content) of each file that may hold readings. What is no archive, a workbook too, comes back whole."""
    with refusing_damage():
        members = list(_Unpacker().members("", data, 0))
    if not members:
        raise InvalidInputError("The archive holds no file of readings. Pack a CSV, xlsx, JSON or XML file.")
    return members


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP_MARK):
        return False
    with refusing_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return any(name.lower() == "xl/workbook.xml" for name in archive.namelist())


def zip_members(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Every file of a zip, within the limits."""
    with refusing_damage():
        yield from _Unpacker().zipped(data)


def unpacks_within(data: bytes, limit_bytes: int) -> bool:
    """Workbooks are unpacked too. The sizes that an archive states are not trusted, and a damaged one is small."""
    unpacker = _Unpacker(limit_bytes)
    with suppress(InvalidInputError, TooLargeError, *_DAMAGE):
        for _, content in unpacker.members("", data, 0):
            if is_workbook(content):
                list(unpacker.zipped(content))
    return unpacker.bytes_left >= 0


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise InvalidInputError(
            "The archive is cut short, damaged or locked with a password. Pack or export it again."
        ) from None


class _Unpacker:
    """Keeps one budget for an archive and those inside it."""

    def __init__(self, limit_bytes: int = MAX_UNPACKED_BYTES) -> None:
        self.bytes_left, self.members_left = limit_bytes, MAX_ARCHIVE_MEMBERS

    def members(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((GZIP_MARK, ZIP_MARK)) or is_workbook(data):
            yield name, data
        elif depth == MAX_DEPTH:
            raise InvalidInputError(f"Archives are nested more than {MAX_DEPTH} deep. Unpack the outer ones.")
        elif data.startswith(GZIP_MARK):
            with gzip.open(io.BytesIO(data)) as stream:
                content = self._read(stream)
            yield from self.members(name.removesuffix(".gz"), content, depth + 1)
        else:
            for inner, content in self.zipped(data):
                if content and not is_note(inner):
                    yield from self.members(inner, content, depth + 1)

    def zipped(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = sorted((each for each in archive.infolist() if not each.is_dir()), key=lambda each: each.filename)
            self.members_left -= len(files)
            if self.members_left < 0:
                raise TooLargeError(f"The archive holds more than {MAX_ARCHIVE_MEMBERS:,} files. Split it.")
            for file in files:
                # zipfile bounds what one read unpacks only for these two methods.
                if file.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InvalidInputError(f"{file.filename[:100]!r} is packed in a rare way. Zip it with deflate.")
                with archive.open(file) as stream:
                    yield file.filename, self._read(stream)

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        content = io.BytesIO()
        while piece := stream.read(min(self.bytes_left + 1, 2**22)):
            self.bytes_left -= content.write(piece)
            if self.bytes_left < 0:
                raise TooLargeError(
                    f"The file unpacks to over {MAX_UNPACKED_BYTES >> 20} MB. Split it, or use `feedercast import`."
                )
        return content.getvalue()


def is_note(name: str) -> bool:
    """What people and their systems pack beside the data."""
    path = PurePosixPath(name.lower())
    return (
        "__macosx" in path.parts
        or path.name.startswith((".", "readme", "license", "licence", "thumbs.db"))
        or path.suffix in _NOTES
    )
