"""Measured data that may not be redistributed lies in a folder `shared` beside the checkout."""

from pathlib import Path

from tests.prerequisites import lacking

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    if not (SHARED / name).exists():
        lacking(f"../shared/{name}")
    return SHARED / name
