"""Tap changers, and the regulators that move them, as tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from app.core.arrays import Floats, Ints

# For each transformer: its windings, each as a component and its row of power-grid-model at every position.
Windings = dict[str, list[tuple[str, Any]]]


@dataclass(frozen=True)
class TapChanger:
    buses: tuple[str, ...]  # of its transformer, in the file's order
    lowest: float  # NaN where the file has none
    highest: float
    position: float


@dataclass(frozen=True)
class TapChangers:
    by_name: dict[str, TapChanger]
    windings: Callable[[tuple[str, ...]], Windings]  # worked out on demand, since few transformers are regulated


@dataclass(frozen=True)
class Setting:
    """What a regulator is told to hold."""

    element: str
    terminal: int  # among the buses of the tap changer
    voltage_pu: float
    band_pu: float | None  # the whole width; None for a little more than one step
    compensation_ohm: complex = 0j
    is_continuous: bool = False


@dataclass(frozen=True)
class Regulator:
    """A notch is a place in `positions`. A continuous regulator has many to each whole position."""

    element: str
    bus: int
    branches: Ints  # the windings
    branch: int  # the one at `bus`
    end: int
    low_pu: float
    high_pu: float
    compensation_pu: complex  # for each VA that leaves the transformer
    is_continuous: bool
    positions: Floats
    start: int  # the file's notch
    ratios: Floats  # notch x winding, against the file's
    lift: Floats  # for each notch: the logarithm of what it multiplies the idle voltage at `bus` by
    changes: list[tuple[str, int, str, Any]]  # a component, a row, an attribute, and its value at each notch


def is_part_of(branch: str, transformer: str) -> bool:
    """
    >>> is_part_of("trafo:1", "trafo:1"), is_part_of("trafo:12", "trafo:1")
    (True, False)
    """
    return branch.startswith(transformer) and not branch[len(transformer) :][:1].isdigit()
