"""Reads an uploaded network. CGMES is converted in a child process, since the converter has no limits of its own."""

import hashlib
import json
import logging
import operator
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from app.core.errors import InvalidInputError, QueueFullError, TooLargeError
from app.grid.cim import convert
from app.grid.network import Network
from app.grid.readers.converted import read_converted
from app.grid.readers.reader import read_network
from app.ingest.formats import archives

MAX_FILE_BYTES = 100 * 2**20

RunReader = Callable[[Callable[[bytes], Network], bytes], Network]

_log = logging.getLogger(__name__)
_turn = threading.Lock()  # one conversion at a time in each of the API's processes
_SMALLER = "Export a smaller part of the grid, or leave out the profiles DL, GL and DY."


@dataclass(frozen=True)
class Caps:
    unpacked_bytes: int = 200 * 2**20
    memory_bytes: int = 3 * 2**30
    time_s: float = 300
    wait_s: float = 60  # for another conversion to end


@dataclass(frozen=True)
class Upload:
    network: Network
    digest: str
    file: bytes
    converted: bytes | None = None


def read_upload(data: bytes, run: RunReader = operator.call) -> Upload:
    """`run` calls a reader on a file, perhaps in another process."""
    members = archives.unpack(data)
    if any(_is_xml(content) for _, content in members):
        converted = convert_profiles(members, Caps())
        # Another version of the converter may make another network of the same file.
        return Upload(run(read_converted, converted), hashlib.sha256(data + converted).hexdigest(), data, converted)
    (_, content), *others = members
    if others:
        raise InvalidInputError("The archive holds several files. Send the one with the network.")
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError(f"A network file may have {MAX_FILE_BYTES >> 20} MB. Leave out its results and profiles.")
    return Upload(run(read_network, content), hashlib.sha256(content).hexdigest(), content)


def convert_profiles(members: list[tuple[str, bytes]], caps: Caps) -> bytes:
    if not (find_spec("pandapower") and find_spec("lxml")):
        raise InvalidInputError(
            "The file is XML, and reading CIM/CGMES needs the extra `cim`. Install it beside the service with "
            "`pip install 'feedercast[cim]'` (in a checkout: `pip install '.[cim]'`), or send pandapower JSON."
        )
    if sum(len(content) for _, content in members) > caps.unpacked_bytes:
        raise TooLargeError(f"The profiles unpack to over {caps.unpacked_bytes >> 20} MB. {_SMALLER}")
    if not _turn.acquire(timeout=caps.wait_s):
        raise QueueFullError("Another CGMES file is being converted. Send this one again in a minute.")
    try:
        with TemporaryDirectory(prefix="feedercast-cim-") as folder:
            return _convert_in(Path(folder), members, caps)
    finally:
        _turn.release()


def _convert_in(folder: Path, members: list[tuple[str, bytes]], caps: Caps) -> bytes:
    names = {}
    for number, (name, content) in enumerate(members):
        # A member's own name never becomes a path.
        (folder / f"{number}.xml").write_bytes(content)
        names[f"{number}.xml"] = name[-100:] or "the file"
    (folder / convert.NAMES).write_text(json.dumps(names))
    status = _run_child(folder, caps)
    if (folder / convert.REFUSAL).exists():
        raise InvalidInputError((folder / convert.REFUSAL).read_bytes().decode())
    if status:
        _log.error("The CGMES converter ended with %s: %r", status, (folder / "log").read_bytes()[-2000:])
        raise InvalidInputError(
            f"The CGMES converter broke off with status {status}; the service's log says why. Check the export."
        )
    if (folder / convert.RESULT).stat().st_size > MAX_FILE_BYTES:
        raise TooLargeError(f"The converted network has over {MAX_FILE_BYTES >> 20} MB. {_SMALLER}")
    return (folder / convert.RESULT).read_bytes()


def _run_child(folder: Path, caps: Caps) -> int:
    backstops = (int(caps.time_s) + 10, caps.memory_bytes + 2**30)
    command = [sys.executable, "-m", convert.__name__, *map(str, backstops)]
    too_big = TooLargeError(f"The conversion needs over {caps.memory_bytes >> 20} MB of memory. {_SMALLER}")
    deadline_s = time.monotonic() + caps.time_s
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(
            command, cwd=folder, env=_environment(), stdin=subprocess.DEVNULL, stdout=log, stderr=log
        ) as child,
    ):
        try:
            while child.poll() is None:
                if time.monotonic() > deadline_s:
                    raise TooLargeError(f"The conversion takes over {caps.time_s:g} s. {_SMALLER}")
                with suppress(psutil.Error):
                    if psutil.Process(child.pid).memory_info().rss > caps.memory_bytes:
                        raise too_big
                time.sleep(0.05)
        finally:
            child.kill()
    if child.returncode == convert.OUT_OF_MEMORY:
        raise too_big
    return child.returncode


def _environment() -> dict[str, str]:
    """Without the service's settings, which hold secrets. A fixed hash seed makes the result repeatable."""
    kept = ("PATH", "HOME", "SYSTEMROOT", "LD_LIBRARY_PATH", "PYTHONHOME", "PYTHONPYCACHEPREFIX", "MPLCONFIGDIR")
    return {name: os.environ[name] for name in kept if name in os.environ} | {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
        "PYTHONHASHSEED": "0",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _is_xml(content: bytes) -> bool:
    return content[:1000].decode(json.detect_encoding(content), errors="ignore").lstrip().startswith("<")
