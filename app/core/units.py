"""Units of power and energy."""

import re
from dataclasses import dataclass
from functools import lru_cache

from app.core.unit_spellings import in_symbols

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_QUANTITIES = {"w": "W", "var": "var", "va": "VA"}
_PATTERN = re.compile(r"(?:x(10{1,9}) ?)?([kmg]?)(w|var|va)[ .·⋅*-]?(h?)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Unit:
    quantity: str  # W, var or VA
    factor: float
    is_energy: bool


@lru_cache(maxsize=1_024)
def parse_unit(text: str | None) -> Unit | None:
    """None for any other unit. Letter case is ignored, since exports write mw for megawatts.

    >>> parse_unit("KWH"), parse_unit("A")
    (Unit(quantity='W', factor=1000.0, is_energy=True), None)
    """
    text = (text or "").strip()
    match = _PATTERN.fullmatch(text) or _PATTERN.fullmatch(in_symbols(text[:60]).strip("()[] "))
    if not match:
        return None
    return Unit(_QUANTITIES[match[3].lower()], int(match[1] or 1) * _PREFIXES[match[2].lower()], bool(match[4]))


def is_energy(text: str | None) -> bool:
    unit = parse_unit(text)
    return bool(unit and unit.is_energy)


def conversion_factor(source: str | None, target: str | None) -> float | None:
    """None where a plain factor does not lead from one to the other.

    >>> conversion_factor("MW", "kW"), conversion_factor("A", "A"), conversion_factor("kWh", "kW")
    (1000.0, 1.0, None)
    """
    if source == target:
        return 1.0
    one, other = parse_unit(source), parse_unit(target)
    if one and other and (one.quantity, one.is_energy) == (other.quantity, other.is_energy):
        return one.factor / other.factor
    return None


def canonical_unit(text: str) -> str:
    """
    >>> canonical_unit("KVARH"), canonical_unit("mw"), canonical_unit("A")
    ('kvarh', 'MW', 'A')
    """
    unit = parse_unit(text)
    if unit is None:
        return text
    multiple = f"x{unit.factor / 1e3:.0f} k" if unit.factor > 1e3 else f"x{unit.factor:.0f} "
    return {1.0: "", 1e3: "k", 1e6: "M", 1e9: "G"}.get(unit.factor, multiple) + unit.quantity + "h" * unit.is_energy
