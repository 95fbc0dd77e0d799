"""A three-winding transformer as three two-winding ones about a star point."""

import math
from collections.abc import Sequence

from app.core.errors import InvalidInputError
from app.grid.network import VOLTAGE_FACTOR

_LEAST_PU = 1e-6  # a leg may come out as nothing, which has no admittance


def impedance_pu(name: str, uk: float, ur: float) -> complex:
    if not 0 <= abs(ur) <= uk or not uk:
        raise InvalidInputError(f"{name}: a short-circuit voltage is missing, or below its resistive part. Correct it.")
    return complex(ur, math.sqrt(uk**2 - ur**2))


def fault_correction(impedance: complex) -> float:
    """K_T of IEC 60909."""
    return 0.95 * VOLTAGE_FACTOR / (1 + 0.6 * impedance.imag)


def star_legs(pairs_pu: Sequence[complex], rated_va: Sequence[float]) -> list[complex]:
    """From the impedances 1-2, 2-3 and 3-1, each on the lesser rating, to each winding's own. One may be negative.

    >>> star_legs([3j, 5j, 4j], [1, 1, 1])
    [1j, 2j, 3j]
    """
    pairs = [pair / min(rated_va[at], rated_va[(at + 1) % 3]) for at, pair in enumerate(pairs_pu)]
    legs = [(sum(pairs) / 2 - pairs[(at + 1) % 3]) * rated_va[at] for at in range(3)]
    return [leg if abs(leg) > _LEAST_PU else _LEAST_PU * 1j for leg in legs]


def series_attributes(impedance: complex, rated_va: float) -> dict[str, float]:
    """power-grid-model takes the sign of the reactance from `uk`."""
    return {"uk": math.copysign(abs(impedance) * (1 + 1e-14), impedance.imag), "pk": impedance.real * rated_va}
