"""Stops processes without ending them, as a hung disk or a paused machine does."""

from contextlib import contextmanager, suppress

import psutil


@contextmanager
def frozen(pid):
    """The process and all that it started."""
    parent = psutil.Process(pid)
    parent.suspend()  # first, so that it starts no more
    family = [parent, *parent.children(recursive=True)]
    try:
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
    finally:
        for process in reversed(family):
            with suppress(psutil.NoSuchProcess):
                process.resume()
