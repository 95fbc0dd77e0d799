"""Compiling every kernel is slow, so a copy of the package compiles only those that its test is about."""

import os
import shutil
from pathlib import Path

import app

PACKAGE = Path(app.__file__).parent


def lend_compiled_kernels(copy, but, account=None):
    """Copies this checkout's numba cache, except for the modules whose path in the package starts with `but`."""
    for cached in PACKAGE.rglob("__pycache__/*.nb[ic]"):
        module = cached.parents[1].relative_to(PACKAGE) / f"{cached.name.partition('.')[0]}.py"
        if module.as_posix().startswith(but) or not (copy / module).exists():
            continue
        shutil.copystat(PACKAGE / module, copy / module)  # numba may judge a cache by the time of its source
        folder = (copy / module).with_name("__pycache__")
        folder.mkdir(exist_ok=True)
        shutil.copy(cached, folder)
        if account:  # numba reads only a cache that it could write
            os.chown(folder, account.uid, account.gid)
