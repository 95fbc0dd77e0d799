"""Measured data that may not be redistributed lies in a folder `shared` beside the checkout."""

import os
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    import pytest  # here, because the benchmarks use SHARED where pytest is not installed

    path = SHARED / name
    if not path.exists():
        reason = f"needs ../shared/{name}"
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, which CI must have")
        pytest.skip(reason)
    return path
