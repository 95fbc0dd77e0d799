"""How a part's values count towards a sum's."""

from app.core.times import HOUR_S
from app.core.units import parse_unit


def part_factor(unit: str | None, step_s: int, sum_unit: str | None, sum_step_s: int) -> float | None:
    """What multiplies the part's mean over one of the sum's intervals; None if the units do not convert.

    >>> part_factor("kWh", 900, "MW", 3600), part_factor("kWh", 900, "kWh", 3600), part_factor("A", 900, "kW", 900)
    (0.004, 4.0, None)
    """
    own, wanted = parse_unit(unit), parse_unit(sum_unit)
    if own is None or wanted is None:
        return 1.0 if unit == sum_unit else None
    if own.quantity != wanted.quantity:
        return None
    per_s, wanted_per_s = step_s if own.is_energy else HOUR_S, sum_step_s if wanted.is_energy else HOUR_S
    return own.factor * wanted_per_s / (wanted.factor * per_s)
