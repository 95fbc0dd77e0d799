"""What machines and inverters feed into a fault."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Infeed:
    """A machine is an admittance to earth, and an inverter a current."""

    name: str
    bus: int
    admittance_s: complex = 0j
    current_a: float = 0.0
    angle_rad: float = math.nan  # of the current; by default that of a fault at its own bus
    problem: str = ""  # why it cannot be counted
    has_unit_transformer: bool = False
