"""The first release as a peer, unpacked from the repository's history and run in today's environment."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from tests.service import Service

COMMIT = "4684945"


def first_release_folder():
    """It stays between runs, and with it the compiled kernels."""
    folder = Path(tempfile.gettempdir()) / f"feedercast-{COMMIT}"
    if not (folder / "workers").exists():
        archive = subprocess.run(["git", "archive", COMMIT], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def first_release(env=None, **options):
    return Service(env={**(env or {}), "PYTHONPATH": str(first_release_folder())}, **options)
