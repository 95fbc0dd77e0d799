"""What a test needs from outside the project may be absent on a developer's machine, but not in CI."""

import os


def lacking(what):
    import pytest  # here, because the benchmarks import this where pytest is not installed

    if os.environ.get("CI"):
        pytest.fail(f"needs {what}, which CI must have")
    pytest.skip(f"needs {what}")
